"""The steering survives any answers, and reads a large table only a few times."""

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from privmean import fast
from privmean.fast.clipped.ledger.account import Account
from privmean.fast.clipped.ledger.interface import Answer
from privmean.fast.clipped.ledger.queries import CellCounts, ClippedMoments, Window
from privmean.fast.clipped.ledger.rows import Reading
from privmean.fast.clipped.steering.bands import last_band
from privmean.fast.clipped.steering.cells import places_of
from privmean.fast.clipped.steering.tails import TailFit
from tests.clipped.ledger.runs import recorded
from tests.clipped.trials import BUDGET, FIRST_SEED
from tests.tables_for_trials import gaussian_rows

pytestmark = pytest.mark.filterwarnings("error")

LIES = {
    "heavy noise": lambda rng, true: rng.standard_cauchy(true.shape),
    "zeros": lambda rng, true: 0 * true,
    "huge noise": lambda rng, true: rng.normal(size=true.shape) * 10 ** rng.uniform(0, 9),
    "all alike": lambda rng, true: np.full(true.shape, rng.choice([-1, 1]) * 10 ** rng.uniform(0, 9)),
    "spikes": lambda rng, true: true + (rng.random(true.shape) < 0.02) * 10 ** rng.uniform(0, 5),
    "negated": lambda rng, true: -true,
}
BOUNDS = [None, None, (0, 1), (-1.7e308, 1.7e308), (0, None), (3, 3)]


@pytest.mark.parametrize("lie", LIES)
def test_any_sequence_of_answers_gives_a_release(lie, monkeypatch):
    rng, honest = np.random.default_rng(FIRST_SEED), Account.noisy

    def lying(account, total, entry):
        true = honest(account, total, entry)
        return Answer(LIES[lie](rng, true.values / true.sigma) * true.sigma, true.sigma) if rng.random() < 0.4 else true

    monkeypatch.setattr(Account, "noisy", lying)
    for run in range(45):
        d = rng.integers(1, 5)
        x = rng.normal(size=(600, d)) @ rng.normal(size=(d, d)) * rng.choice([0, 1, 1], d) + rng.choice([0, 1, 1e3], d)
        x *= 10.0 ** rng.choice([0, 0, 304, -310], d)
        options = {"epsilon": 30, "delta": 1e-6, "rng": run, "bounds": BOUNDS[rng.integers(len(BOUNDS))]}
        options["incomplete"] = ["drop", "keep"][run % 2]
        if run % 3:
            release = fast.mean(x, neighbours=["replace", "add-remove"][run % 3 - 1], **options)
        else:
            frame = pd.DataFrame(x).assign(g=rng.integers(0, 3, len(x)), p=rng.integers(0, 400, len(x)))
            release = fast.grouped_mean(frame, by="g", keys=[0, 1, 2], person="p", **options)
        (low, high), mean = release.interval(population=True), release.mean
        assert (low <= high).all()
        assert (np.isnan(mean) | (np.isfinite(mean) & (low <= mean) & (mean <= high))).all()


def test_the_largest_floats_survive_strict_floating_point():
    with np.errstate(all="raise"):
        release = fast.mean(np.full((5000, 20), 1e308), rng=97, **BUDGET)
    assert release.mean == pytest.approx(1e308, rel=1e-9)


def test_histograms_of_unlike_lengths_are_read_together_as_each_is_alone():
    rng, windows = np.random.default_rng(0), [Window(0, 52, 1000, 96), Window(1, 50, 4092, 8), Window(2, 52, 1020, 30)]
    x = np.column_stack([rng.normal(3e5, 10, 2000), rng.uniform(-3, -1, 2000), np.zeros(2000)])
    rows = Reading(np.full(3, -np.inf), np.full(3, np.inf)).rows(x)
    scores, totals = [CellCounts((window,)).total(rows)[:-1] / 10 for window in windows], np.full(3, 200.0)
    far, even, constant = places = places_of(windows, scores, totals)
    for place, window, line in zip(places, windows, scores, strict=True):
        assert place[:4] == pytest.approx(places_of([window], [line], totals[:1])[0][:4])
    assert far.is_blurred
    assert np.array(far.ranks).view(np.float64).tolist() == [2**18, 2**19]
    assert even[:4] == pytest.approx((True, -2, 3**-0.5, False), abs=0.03)
    assert constant[:4] == (True, 0, 0, False)


@pytest.mark.parametrize(("n", "epsilon", "rows"), [(10**6, 1, 10**6), (2 * 10**6, 1, 2**19), (4 * 10**6, 0.01, 1.8e6)])
def test_the_steering_reads_a_small_table_whole_and_enough_of_a_larger_one(n, epsilon, rows):
    run = recorded(fast.mean, gaussian_rows(n, 1), rng=FIRST_SEED, **BUDGET | {"epsilon": epsilon})
    assert n * run.steps[0].result == pytest.approx(rows, rel=0.1)


def test_on_a_sample_an_exact_relation_beside_a_heavy_tail_is_kept_for_a_quarter_of_the_budget():
    parts = np.random.default_rng(0).lognormal(0, [0.2, 0.2, 1.5], (500_000, 3))
    x, misfits = np.column_stack([parts, parts[:, 0] + parts[:, 1]]), []
    for seed in range(FIRST_SEED, FIRST_SEED + 11):
        run = recorded(fast.mean, x, rng=seed, **BUDGET)
        asked = [step.arguments for step in run.questions]
        assert sum(share for query, share, _ in asked if isinstance(query, ClippedMoments)) < 0.25
        misfits.append(abs(run.release.mean @ [1, 1, 0, -1]) / run.release.noise_scale[3])
    assert np.median(misfits) < 0.25


def test_a_faint_band_is_believed_next_to_the_bulk_and_not_far_from_it():
    scores = np.zeros((4, 32))
    scores[0, 1], scores[1, 20], scores[2, 20], scores[3, 10:14] = 4.5, 4.5, 8, 3.5
    assert last_band(scores, np.arange(32.0)).tolist() == [1, 0, 20, 13]


@pytest.mark.parametrize("decay", [0.125, 0.25, 0.5])
def test_the_fitted_tail_follows_the_faint_bands(decay):
    scores = 5 / decay * decay ** np.arange(12.0)[None]
    tail = TailFit.of(scores, np.zeros(1, int), scores[:, 0], np.full(1, np.nan), power=1)
    assert tail.typical(tail.decays) == pytest.approx(decay, rel=0.3)


def test_the_default_reads_each_dask_chunk_whole(monkeypatch):
    """A task that needs a neighbouring chunk lets a cluster generate chunks faster than it frees them."""
    x = gaussian_rows(600_000, 4)
    chunked = da.from_array(x, (70_001, 4))
    monkeypatch.setattr("privmean.fast.tables.cluster._rows_between", lambda *_: pytest.fail("a chunk was cut"))
    remote, local = (fast.mean(rows, rng=FIRST_SEED, **BUDGET) for rows in (chunked, x))
    assert remote.to_dict() == local.to_dict()


@pytest.mark.parametrize("as_frame", [False, True])
def test_a_large_dask_collection_is_read_twice_and_once_more_to_count_its_rows(as_frame):
    x, reads = gaussian_rows(600_000, 4), []

    @dask.delayed
    def chunk(k):
        reads.append(k)
        return pd.DataFrame(x[k::2], columns=list("abcd")) if as_frame else x[k::2]

    if as_frame:
        collection = dd.from_delayed([chunk(0), chunk(1)], meta=pd.DataFrame(x[:0], columns=list("abcd")))
    else:
        collection = da.concatenate([da.from_delayed(chunk(k), (len(x) // 2, 4), float) for k in range(2)])
    release = fast.mean(collection, rng=FIRST_SEED, **BUDGET)
    assert reads.count(0) == reads.count(1) == 2 + as_frame
    assert (np.abs(release.mean - x.mean(axis=0)) < x.std(axis=0) / np.sqrt(len(x))).all()
