"""A Budget is never overspent or refunded, by any thread, process, copy or crash."""

import copy
import hashlib
import json
import math
import multiprocessing
import os
import pickle
import shutil
import stat
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from privmean import fast
from privmean.fast.clipped.ledger import budget as budget_module
from privmean.fast.clipped.ledger.plan import grant_of
from privmean.fast.noise.privacy import Privacy
from privmean.fast.tables.local import LocalTable

ROWS = np.column_stack([np.arange(600) % 2, np.arange(600) // 3, np.linspace(0, 1, 600)])
VERSION_1 = Path(__file__).with_name("budget_version_1.json")
posix = pytest.mark.skipif(os.name != "posix", reason="needs fork, links and file modes")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "budget.json"


@pytest.fixture(params=["memory", "file"])
def budget(request, path):
    return fast.Budget(1, 1e-6, path=path if request.param == "file" else None)


def table_that(on_read):
    return LocalTable(lambda start, stop: on_read() or ROWS[start:stop], *ROWS.shape)


def charges_granted(budget, tries, share=1 / 16):
    granted = 0
    for _ in range(tries):
        try:
            budget.charge(share)
            granted += 1
        except fast.BudgetError:
            pass
    return granted


def exit_codes(*tasks):
    """Of forked processes, which exit with what their tasks return."""
    context = multiprocessing.get_context("fork")
    processes = [context.Process(target=lambda task=task: os._exit(task())) for task in tasks]
    for process in processes:
        process.start()
    for process in processes:
        process.join()
    return [process.exitcode for process in processes]


@pytest.fixture
def slow_check(monkeypatch):
    """Lets others run between the check of a share and its charge, unless a lock keeps them out."""
    check = budget_module._checked_share
    monkeypatch.setattr(budget_module, "_checked_share", lambda *args: (check(*args), time.sleep(0.001))[0])


def test_ten_tenths_spend_it_all(budget):
    assert (budget.epsilon, budget.delta, budget.neighbours, budget.remaining) == (1, 1e-6, "add-remove", 1)
    assert charges_granted(budget, 9, 0.1) == 9
    assert budget.remaining == pytest.approx(0.1)
    assert (charges_granted(budget, 2, 0.1), budget.remaining) == (1, 0)


def test_the_slack_is_2_to_the_minus_30_and_no_more(budget):
    budget.charge(1 - 2**-29)
    assert budget.remaining == 2**-29
    budget.charge(2**-30)
    assert budget.remaining == 0
    assert charges_granted(budget, 3, 2**-30) == 2


@pytest.mark.parametrize(("neighbours", "with_keys"), [("add-remove", True), ("replace", False)])
def test_a_call_gets_its_share_of_mu_squared_and_the_budgets_relation(neighbours, with_keys):
    budget, whole = fast.Budget(2, 1e-6, neighbours), grant_of(Privacy(2, 1e-6), with_keys, 2**-9)
    assert (budget.grant(0.25), budget.remaining) == (whole.part(0.25), 1)
    release = fast.mean(ROWS, budget=budget, share=0.25, rng=0)
    assert (release.mu, release.neighbours, budget.remaining) == (whole.part(0.25).mu, neighbours, 0.75)
    assert (release.n, release.delta) == (None if with_keys else 600, 1e-6)
    assert 0.9 < release.epsilon < 1


def test_a_grouped_call_gets_its_share_of_the_key_risk():
    budget = fast.Budget(2, 1e-6)
    release = fast.grouped_mean(ROWS, by=0, person=1, budget=budget, share=0.5, rng=0)
    part = grant_of(Privacy(2, 1e-6), True, 2**-9).part(0.5)
    assert (release.mu, release.key_risk, budget.remaining) == (part.mu, part.key_risk, 0.5)


def test_overspending_raises_before_any_row_is_read(budget):
    budget.charge(0.75)
    with pytest.raises(fast.BudgetError, match=r"0\.5 is more than the 0\.25 that is left"):
        fast.mean(table_that(lambda: pytest.fail("a row was read")), budget=budget, share=0.5)
    with pytest.raises(fast.BudgetError):
        fast.grouped_mean("no such file.csv", by="a", budget=budget, share=0.5)
    assert budget.remaining == 0.25


def test_the_charge_comes_before_the_first_row_and_stays_if_the_call_fails(budget):
    def fail():
        raise KeyboardInterrupt(budget.remaining)

    with pytest.raises(KeyboardInterrupt, match=r"0\.75"):
        fast.mean(table_that(fail), budget=budget, share=0.25)
    assert budget.remaining == 0.75


WRONG = [
    *({"share": share} for share in (None, 0, -0.5, math.nan, math.inf, 1e-12, "0.5", True)),
    {"epsilon": 1},
    {"delta": 1e-6},
    {"neighbours": "replace"},
    {"neighbours": "both"},
    {"rng": -1},
    {"columns": [7]},
    {"bounds": (1, 0)},
    {"incomplete": "fill"},
    {"person": 7},
    {"x": object()},
]


@pytest.mark.parametrize(
    ("call", "wrong"),
    [
        *((fast.mean, wrong) for wrong in WRONG),
        *((fast.grouped_mean, wrong) for wrong in [*WRONG, {"by": None}, {"by": 7}, {"keys": []}, {"keys": [0, 0]}]),
    ],
)
def test_a_wrong_argument_spends_nothing(call, wrong):
    budget = fast.Budget(1, 1e-6)
    with pytest.raises(fast.InputError):
        call(**{"x": ROWS, "budget": budget, "share": 0.5} | ({"by": 0} if call is fast.grouped_mean else {}) | wrong)
    assert budget.remaining == 1


def test_under_replacement_a_refusal_spends_nothing_and_an_uncounted_empty_table_is_answered(tmp_path):
    budget = fast.Budget(1, 1e-6, "replace")
    with pytest.raises(fast.NotCoveredError, match="rows"):
        fast.mean(ROWS[:20], budget=budget, share=0.5)
    with pytest.raises(fast.InputError, match="add-remove"):
        fast.grouped_mean(ROWS, by=0, budget=budget, share=0.5)
    assert budget.remaining == 1
    (tmp_path / "empty.csv").write_text("a,b\n")
    release = fast.mean(tmp_path / "empty.csv", budget=budget, share=0.5, rng=0)
    assert (release.n, np.isnan(release.mean).all(), budget.remaining) == (0, True, 0.5)


@pytest.mark.parametrize("share", [0, -0.5, math.nan, math.inf, "0.5"])
def test_no_charge_is_a_refund(budget, share):
    budget.charge(0.5)
    with pytest.raises(fast.InputError, match="share must be"):
        budget.charge(share)
    assert budget.remaining == 0.5


@pytest.mark.parametrize(
    "wrong", [{"epsilon": 0}, {"delta": 1}, {"neighbours": "both"}, {"neighbours": 0}, {"path": 3}]
)
def test_a_wrong_budget_makes_no_file(path, wrong):
    with pytest.raises(fast.InputError, match=next(iter(wrong))):
        fast.Budget(**{"epsilon": 1, "delta": 1e-6, "path": path} | wrong)
    assert not path.exists()


@pytest.mark.usefixtures("slow_check")
def test_threads_share_it(budget):
    start = threading.Barrier(4)
    with ThreadPoolExecutor(4) as pool:
        granted = sum(pool.map(lambda _: (start.wait(), charges_granted(budget, 5, 0.14))[1], range(4)))
    assert (granted, budget.remaining) == (7, pytest.approx(0.02))


@posix
@pytest.mark.usefixtures("slow_check")
def test_processes_share_a_file_whether_they_inherit_open_or_unpickle_it(path):
    budget = fast.Budget(1, 1e-6, path=path)
    ways = [lambda: budget, lambda: fast.Budget(1, 1e-6, path=path), lambda: pickle.loads(pickle.dumps(budget))]
    assert sum(exit_codes(*(lambda way=way: charges_granted(way(), 9) for way in ways))) == 16
    assert budget.remaining == 0


@posix
def test_a_fork_cannot_spend_a_budget_that_has_no_file():
    budget = fast.Budget(1, 1e-6)
    assert exit_codes(lambda: 40 + charges_granted(budget, 1)) == [40]
    assert budget.remaining == 1


@posix
def test_a_crash_after_the_charge_refunds_nothing(path):
    budget = fast.Budget(1, 1e-6, path=path)
    assert exit_codes(lambda: fast.mean(table_that(lambda: os._exit(9)), budget=budget, share=0.25)) == [9]
    assert fast.Budget(1, 1e-6, path=path).remaining == 0.75


@posix
@pytest.mark.parametrize(("flushes", "left"), [(1, 0.5), (2, 0.25)])
def test_a_crash_while_writing_leaves_a_whole_record_and_frees_the_lock(path, flushes, left):
    """The first flush is of the new file, before it is renamed, and the second is of the folder."""
    budget, seen = fast.Budget(1, 1e-6, path=path), []
    budget.charge(0.5)

    def crash():
        os.fsync = lambda file: (
            seen.append(os.fstat(file)) or len(seen) < flushes or os._exit(9 * (seen[0].st_size > 0))
        )
        return charges_granted(budget, 1, 0.25)

    assert (exit_codes(crash), budget.remaining) == ([9], left)
    assert charges_granted(budget, 3, 0.25) == 4 * left


def test_a_charge_that_cannot_be_written_stops_the_call(path):
    budget = fast.Budget(1, 1e-6, path=path)
    Path(f"{path}.new").mkdir()
    with pytest.raises(fast.BudgetError, match="cannot use"):
        fast.mean(table_that(lambda: pytest.fail("a row was read")), budget=budget, share=0.5)


def test_a_copy_is_the_same_budget(budget):
    for same in (copy.copy(budget), copy.deepcopy({"in": [budget]})["in"][0]):
        same.charge(0.25)
    assert budget.remaining == 0.5


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_only_a_budget_with_a_file_pickles_and_an_old_pickle_brings_nothing_back(path, protocol):
    with pytest.raises(TypeError, match="twice"):
        pickle.dumps(fast.Budget(1, 1e-6), protocol)
    budget = fast.Budget(1, 1e-6, "replace", path)
    stored = pickle.dumps(budget, protocol)
    budget.charge(0.75)
    assert (pickle.loads(stored).remaining, repr(pickle.loads(stored))) == (0.25, repr(budget))
    path.unlink()
    for same in (budget, pickle.loads(stored)):
        with pytest.raises(fast.BudgetError, match="cannot use"):
            same.charge(0.1)
    assert not path.exists()


def test_printing(budget):
    place = f", path={str(budget.path)!r}" if budget.path else ""
    assert repr(budget) == f"Budget(epsilon=1.0, delta=1e-06, neighbours='add-remove'{place})"


def signed(**changes):
    record = json.loads(VERSION_1.read_text()) | changes
    del record["sha256"]
    return json.dumps(record | {"sha256": hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()})


DAMAGED = {
    "empty": "",
    "cut short": VERSION_1.read_text()[:-9],
    "edited": VERSION_1.read_text().replace("0.25", "0.05"),
    "not text": "\udcff\udcfe\x00",
    "a table": "a,b\n1,2\n",
    "a list": "[]",
    "other JSON": '{"shares": []}',
    "deep": "[" * 2 * sys.getrecursionlimit(),
    "other format": signed(format="other", format_version=2),
    **{f"share {share}": signed(shares=[0.5, share]) for share in (-0.5, 0, math.nan, "0.1", None)},
}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *(pytest.param(text, "damaged", id=name) for name, text in DAMAGED.items()),
        pytest.param(signed(format_version=2), "version 2: upgrade", id="newer"),
        pytest.param(signed(epsilon=2.0), r"made with epsilon=2\.0", id="other epsilon"),
        pytest.param(signed(delta=0.1), r"delta=0\.1", id="other delta"),
        pytest.param(signed(neighbours="replace"), "neighbours='replace'", id="other relation"),
    ],
)
def test_a_damaged_or_foreign_file_is_refused_and_left_as_it_is(path, text, message):
    budget, content = fast.Budget(1, 1e-6, path=path), text.encode(errors="surrogateescape")
    path.write_bytes(content)
    for use in (lambda: fast.Budget(1, 1e-6, path=path), lambda: budget.charge(0.1), lambda: budget.remaining):
        with pytest.raises(fast.BudgetError, match=message):
            use()
    assert path.read_bytes() == content


def test_a_missing_folder_is_not_made(path):
    with pytest.raises(fast.BudgetError, match="does not exist"):
        fast.Budget(1, 1e-6, path=path / "budget.json")
    assert not path.exists()


@posix
def test_every_name_of_a_file_is_the_same_budget_or_is_refused(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    budget = fast.Budget(1, 1e-6, path=path.name)
    Path("link").symlink_to(path)
    path.chmod(0o640)
    fast.Budget(1, 1e-6, path="link").charge(0.25)
    monkeypatch.chdir("..")
    assert (budget.remaining, stat.S_IMODE(path.stat().st_mode)) == (0.75, 0o640)
    path.with_name("second").hardlink_to(path)
    with pytest.raises(fast.BudgetError, match="hard link"):
        budget.charge(0.25)


def test_a_file_of_format_version_1_opens_for_ever(path):
    """Never write the stored file anew."""
    budget = fast.Budget(1, 1e-6, path=shutil.copy(VERSION_1, path))
    assert budget.remaining == 0.65
    assert charges_granted(budget, 3, 0.25) == 2
    assert json.loads(path.read_text())["shares"] == [0.25, 0.1, 0.25, 0.25]
