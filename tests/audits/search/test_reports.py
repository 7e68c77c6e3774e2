"""A verdict as text, as JSON, and as a page in a real browser."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest

from privmean import audits

MARKUP = "</pre></td><img src=x onerror=alert(1)><script>alert(1)</script>"
COLUMN = "<b>&amp;\x1b[2J\n"


def counts(frame):
    return {(MARKUP, town): 1 for town in frame[COLUMN]}


@pytest.fixture(scope="module")
def hostile():
    frame = pd.DataFrame({COLUMN: ["<i>\x07'\"", MARKUP, MARKUP], "age": [1.0, np.inf, np.nan]})
    return audits.check(
        counts, frame, epsilon=1, domain={COLUMN: set(frame[COLUMN])}, max_runs=2000, seconds=None, rng=0
    )


@pytest.fixture(scope="module")
def overlapping():
    rng = np.random.default_rng(0)

    def mean(x):
        return np.clip(x, 0, 1).mean() + rng.laplace(scale=0.4 / len(x))

    return audits.check(mean, np.linspace(0, 1, 30), epsilon=1, missing=False, max_runs=50_000, seconds=None, rng=0)


@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


def opened(browser, verdict, folder, width):
    """The page, and all that it asked for or complained of."""
    verdict.save(folder / "verdict.html")
    page, events = browser.new_page(viewport={"width": width, "height": 800}), []
    for kind in ("request", "dialog", "console", "pageerror"):
        page.on(kind, lambda event, kind=kind: events.append(kind))
    page.goto((folder / "verdict.html").as_uri())
    return page, events


def test_the_text_has_the_tables_the_event_the_counts_and_a_snippet_that_repeats_them(overlapping, capsys):
    text, witness = str(overlapping), overlapping.witness
    for name, table in zip(("x", "x′"), overlapping.pair, strict=True):
        assert re.search(rf"^ +{witness.row} +{name} +{table[witness.row]}$", text, re.M)
    assert re.search(r"returns: y is at (most|least) [-\d.]+\.", text)
    assert f"{witness.hits[0]:,} times" in text
    code = "\n".join(line[4:] for line in text.split("To see it again:")[1].splitlines())
    rng = np.random.default_rng(1)
    exec(code, {"f": lambda x: np.clip(x, 0, 1).mean() + rng.laplace(scale=0.4 / len(x))})
    assert eval(capsys.readouterr().out) == pytest.approx(witness.hits, abs=0.1 * witness.trials)


def test_users_text_cannot_steer_a_terminal(hostile):
    assert str(hostile).replace("\n", "").isprintable()
    assert r"<b>&amp;\x1b[2J\n" in str(hostile)


def test_the_json_is_strict_and_enough_to_repeat_the_counts(hostile, tmp_path):
    hostile.save(tmp_path / "verdict.json")
    record = json.loads((tmp_path / "verdict.json").read_text(), parse_constant=pytest.fail)
    assert (record["format"], record["format_version"], record["verdict"]) == ("privmean-check", 1, "VIOLATION")
    assert (record["epsilon_lower"], record["epsilon_if_gaussian"]) == (hostile.epsilon_lower, "inf")
    witness = record["witness"]
    x, x_prime = (pd.DataFrame(witness[name], columns=witness["columns"]) for name in ("x", "x_prime"))
    assert list(audits.replay(counts, x, x_prime, witness["event"], runs=witness["trials"])) == witness["hits"]
    with pytest.raises(ValueError, match=r"\.json or \.html"):
        hostile.save(tmp_path / "verdict.txt")


def test_the_browser_draws_both_histograms_with_the_event_shaded(browser, overlapping, tmp_path):
    page, events = opened(browser, overlapping, tmp_path, 1000)
    assert events == ["request"]
    assert page.inner_text("h1").endswith("mean: VIOLATION")
    script = "bars => bars.map(bar => [bar.getBoundingClientRect().height, getComputedStyle(bar).fill])"
    colours = set()
    for style, shares in (
        ("x", overlapping.witness.histogram.on_x),
        ("x-prime", overlapping.witness.histogram.on_x_prime),
    ):
        heights, fills = zip(*page.eval_on_selector_all(f"svg rect.{style}", script), strict=True)
        assert max(heights) > 100
        assert np.square(heights) / np.square(heights).sum() == pytest.approx(shares[: len(heights)], abs=0.005)
        colours |= set(fills)
    assert len(colours) == 2
    assert 0 < page.locator("svg rect.event").count() < len(heights)


def test_the_browser_shows_users_text_as_text_on_a_narrow_screen(browser, hostile, tmp_path):
    page, events = opened(browser, hostile, tmp_path, 360)
    assert events == ["request"]
    assert page.locator("script, img, b, td i").count() == 0
    assert r"<b>&amp;\x1b[2J\n" in page.inner_text("thead")
    assert MARKUP in page.inner_text("section > p >> nth=1")
    assert page.inner_text("pre").strip() == hostile.witness.snippet.strip()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
