"""`privmean` and `adamean` as a user calls them."""

import subprocess
import sys
from dataclasses import dataclass, replace
from fractions import Fraction

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from privmean.fast import adamean, privmean
from privmean.fast.errors import InputError, NotCoveredError
from privmean.fast.noise.partition import FixedPartition
from privmean.fast.noise.privacy import Privacy
from privmean.fast.noise.stream import open_stream
from privmean.fast.paper.calibration import tight
from privmean.fast.paper.call import draw_noise
from privmean.fast.paper.covsafe import covsafe
from privmean.fast.paper.privmean import covsafe_then_meansafe
from privmean.fast.tables.convert import as_table
from privmean.fast.tables.local import LocalTable
from privmean.reference import privmean as reference
from tests.answering import answer, answered
from tests.paper.scenes import Scene, reference_parameters
from tests.tables_for_trials import error_measure, gaussian_rows

BUDGET = {"epsilon": 8, "delta": 1e-6}


def standard_rows(n=20_000, d=3, seed=0):
    return np.random.default_rng(seed).normal(size=(n, d))


@pytest.mark.parametrize(("n", "epsilon"), [(400_000, 1), (50_000, 4)])
def test_gaussian_rows_are_released_with_the_stated_noise(n, epsilon):
    x = gaussian_rows(n, 5)
    releases = [privmean(x, epsilon=epsilon, delta=1e-6, rng=seed) for seed in range(30)]
    released = [release for release in releases if release.mean is not None]
    errors = np.array(list(map(error_measure(x), (release.mean for release in released))))
    assert len(released) >= 27
    assert released[0].noise_ratio <= 0.1 * np.sqrt(n)
    # 150 normal values give their scale to within 6%.
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(released[0].noise_ratio, rel=0.2)


@pytest.mark.parametrize(("d", "epsilon"), [(1, 8), (1, 64), (2, 16), (12, 8)])
def test_gaussian_rows_are_released_from_the_least_n_on(d, epsilon):
    n = tight.rows_needed(d, Privacy(epsilon, 1e-6))
    means = [privmean(standard_rows(n, d, seed), epsilon=epsilon, delta=1e-6, rng=seed).mean for seed in range(10)]
    assert sum(mean is not None for mean in means) >= 8


def test_a_B_of_3000_releases_a_table_of_rare_indicators():
    rates = [0.4, 0.5, 0.5, 0.3, 0.05, 0.07, 0.05, 0.5]
    x = np.random.default_rng(0).random((250_000, 8)) < rates
    assert_allclose(answer(privmean, x, epsilon=4, delta=1e-6, B=3000), rates, atol=0.02)


@pytest.mark.parametrize(("rank", "offset", "n"), [(1, 3, 20_000), (1, 0, 20_000), (2, 0, 20_000), (4, 0, 20_000)])
def test_rows_of_low_rank_are_released_with_no_noise_to_speak_of_off_their_span(rank, offset, n):
    basis = standard_rows(rank, 5, seed=1)
    x = (standard_rows(n, rank) + offset) @ basis
    mean = answer(privmean, x, **BUDGET)
    coordinates = np.linalg.lstsq(basis.T, mean)[0]
    assert_allclose(coordinates, offset, atol=0.2)
    assert_allclose(coordinates @ basis, mean, rtol=0, atol=1e-9)


def test_a_seeded_release_is_the_references_on_the_same_noise():
    x = standard_rows(6001, 2)
    x[:4] *= 40
    plan = tight.plan(len(x), 2, Privacy(8, 1e-6))
    seed, release = answered(privmean, x, **BUDGET)
    noise = draw_noise(plan, open_stream(seed))
    seen = []

    class Watched:
        def reveal(self, rows, pick):
            seen.extend(noise.partition.reveal(rows, lambda groups: seen.extend([rows, groups]) or pick(groups)))
            return seen[2:]

    run = covsafe_then_meansafe(as_table(x), plan, replace(noise, partition=Watched()))
    assert_array_equal(run.output, release.mean)

    # Complete the partition: far rows go to the groups that they were given, and the others wherever there is room.
    far, groups, numbers, revealed = seen
    members = np.full((plan.k, plan.b), -1)
    members[numbers] = revealed
    for row, group in zip(far, groups, strict=True):
        if row not in members[group]:
            members[group, np.argmin(members[group])] = row
    members[members < 0] = np.setdiff1d(np.arange(plan.n), members)
    assert len(numbers) < plan.k
    scene = Scene(x, plan, replace(noise, z=noise.z[0 : plan.n // 2], partition=FixedPartition(members)))
    _, transcript = reference.covsafe_then_meansafe(x, reference_parameters(plan), scene.reference_noise)
    assert set(run.covsafe.removed.tolist()) == transcript.cov.R[-1] != set()
    assert set(members[run.meansafe.removed].ravel().tolist()) == transcript.mean.R != set()
    root = np.linalg.cholesky(transcript.cov.Sigma[-1])
    assert_allclose(run.output, transcript.mean.mu_hat + root @ scene.reference_noise.Z_N, rtol=0, atol=1e-12)


def test_the_release_says_what_ran():
    x = standard_rows()
    first, second = adamean(x, **BUDGET), adamean(x, **BUDGET)
    assert (first.method, first.n, first.epsilon, first.delta, first.seeded) == ("adamean", 20_000, 8, 1e-6, False)
    assert first.mean is None or not np.array_equal(first.mean, second.mean)
    declined = privmean(x, **BUDGET, B=30, rng=0)
    assert (declined.method, declined.mean, declined.noise_ratio, declined.seeded) == ("privmean", None, None, True)


def test_heavier_tails_need_a_larger_B_which_adamean_finds():
    x = np.random.default_rng(0).laplace(size=(400_000, 2))
    rounds = tight.adamean_rounds(*x.shape, Privacy(8, 1e-6))
    assert privmean(x, **BUDGET, rng=0).mean is None
    assert_allclose(answer(privmean, x, **BUDGET, B=10_000), 0, atol=0.03)
    _, release = answered(adamean, x, **BUDGET)
    assert release.noise_ratio == rounds[1].noise_ratio
    assert_allclose(release.mean, 0, atol=0.03)


def test_a_seeded_result_does_not_depend_on_the_blocks():
    x = standard_rows(40_001)
    x[::9000] = 1e6
    seed, expected = answered(privmean, x, **BUDGET)
    for source, rows_per_block in [(x, 2**14 - 1), (x, 2**14), (x, 2**14 + 1), (da.from_array(x, (7001, 2)), 9999)]:
        table = replace(as_table(source), rows_per_block=rows_per_block)
        assert_allclose(privmean(table, **BUDGET, rng=seed).mean, expected.mean, rtol=0, atol=1e-13)


@pytest.mark.parametrize("cell", [np.nan, np.inf, -np.inf, 1.7e308, 5e-324])
@pytest.mark.parametrize("count", [1, 3, 10_000, 20_000])
def test_no_cell_raises_warns_or_spoils_the_mean(cell, count):
    x = standard_rows() * [1e-200, 1e200, 1] + [0, 0, 1e9]
    x[:count, 1] = cell
    if count <= 3:
        assert_allclose((answer(privmean, x, **BUDGET) - [0, 0, 1e9]) / [1e-200, 1e200, 1], 0, atol=0.2)
    else:
        mean = privmean(x, **BUDGET, rng=0).mean
        assert mean is None or np.isfinite(mean).all()


@pytest.mark.parametrize("value", [0.0, 0.1])
def test_a_constant_column_does_not_show_what_was_pruned(value):
    x = standard_rows()
    x[:, 0] = value
    wild, off_column = x.copy(), x.copy()
    wild[0, 1], off_column[0, 0] = 1e6, value + 1e-8
    plan = tight.plan(*x.shape, Privacy(8, 1e-6))
    for first_seed in (0, 5, 10):
        seed, _ = answered(privmean, wild, first_seed, **BUDGET)
        runs = [
            covsafe_then_meansafe(as_table(table), plan, draw_noise(plan, open_stream(seed)))
            for table in (x, wild, off_column)
        ]
        assert [run.meansafe.mean[0] for run in runs] == [Fraction(value)] * 3
        assert_allclose([run.output[0] for run in runs], runs[0].output[0], rtol=1e-14, atol=0)


@dataclass(frozen=True)
class CountedTable(LocalTable):
    passes: list | None = None

    def map_reduce(self, task, combine):
        self.passes.append(task)
        return super().map_reduce(task, combine)


@pytest.mark.parametrize("growth", [1.05, 2.0, 900.0])
@pytest.mark.parametrize("bulk", [0.0, 1.0])
@pytest.mark.parametrize("twins", [False, True])
def test_a_cascade_of_a_hundred_pairs_takes_few_passes(growth, bulk, twins):
    x = standard_rows() * [1, 1, bulk]
    rows = np.arange(100) * 97
    x[rows, 2] = 1e9 * growth ** np.arange(100)
    if twins:
        x[rows + 10_000, 2] = x[rows, 2] = 1e3 * x[rows, 2]
    table = CountedTable(lambda start, stop: x[start:stop], *x.shape, passes=[])
    result = covsafe(table, 70.0, 120.0, np.zeros(10_000), 0.0, 0.0)
    assert_array_equal(result.removed, rows)
    assert len(table.passes) <= (4 if bulk else 8)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"B": 0}, InputError, "B must lie"),
        ({"B": np.nan}, InputError, "B must lie"),
        ({"B": np.inf}, InputError, "B must lie"),
        ({"B": "3000"}, TypeError, "B must be a number"),
        ({"calibration": "loose"}, InputError, "calibration must be"),
        ({"epsilon": 0.5}, NotCoveredError, "PRIVMEAN needs"),
        ({"calibration": "paper"}, NotCoveredError, '"paper" needs'),
    ],
)
def test_refusals_come_before_any_row_is_read(arguments, error, message):
    table = LocalTable(lambda *_: pytest.fail("a row was read"), 20_000, 3)
    with pytest.raises(error, match=message):
        privmean(table, **BUDGET | arguments)


def test_the_paper_calibration_runs_end_to_end():
    """A tiny B makes Theorem 1 cover a small table, and a table of zeros passes at any B."""
    x = np.zeros((200_000, 1))
    x[5] = 1e-9
    assert privmean(x, **BUDGET, B=1.0, calibration="paper", rng=0).mean.tolist() == [0.0]
    assert adamean(np.resize(x, (10**6, 1)), **BUDGET, calibration="paper", rng=0).mean.tolist() == [0.0]


def test_importing_loads_no_optimiser_and_no_mpmath():
    slow = "{'scipy.optimize', 'scipy.stats', 'mpmath'}"
    script = f"import sys, privmean.fast; sys.exit(sorted({slow} & set(sys.modules)) or 0)"
    subprocess.run([sys.executable, "-P", "-c", script], check=True)


@pytest.mark.parametrize("B", [1e-30, 1e30])
def test_the_limits_on_B_are_inclusive(B):
    with pytest.raises(NotCoveredError):
        privmean(np.zeros(9), epsilon=1, delta=1e-6, B=B)


@pytest.mark.parametrize("estimator", [privmean, adamean])
def test_chosen_columns_give_the_release_of_those_columns_alone(estimator):
    x = standard_rows()
    expected = answer(estimator, x[:, [2, 0]], **BUDGET).tolist()
    frame = pd.DataFrame(x, columns=list("abc")).assign(b="text")
    _, named = answered(estimator, frame, columns=["c", "a"], **BUDGET)
    assert (named.columns, named.mean.tolist()) == (("c", "a"), expected)
    assert answer(estimator, x, columns=[2, 0], **BUDGET).tolist() == expected
