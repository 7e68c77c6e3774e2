"""No cell's value raises, warns or spoils an answer, in any of the five calls."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from privmean import fast
from tests.tables_for_trials import error_measure, gaussian_rows

pytestmark = pytest.mark.filterwarnings("error")

ROWS = 20_000
BUDGET = {"epsilon": 8, "delta": 1e-3}
SKIP_MISSING_ROWS = [fast.mean, fast.ladder_mean]
ALL = [*SKIP_MISSING_ROWS, fast.privmean, fast.adamean]


def standard_rows():
    return np.random.default_rng(0).normal(size=(ROWS, 3))


def assert_right(estimate, x, release):
    """Within a few of the noise's own standard deviations, and half a sampling error for bias."""
    assert error_measure(x)(estimate) < 0.5 + 3 * release.noise_ratio
    assert release.noise_ratio < (30 if release.method in ("privmean", "adamean") else 0.6)


@pytest.mark.parametrize("estimator", ALL)
@pytest.mark.parametrize(("scale", "offset"), [([1e-200, 1, 1e200], 3), (1, 1e9), ([1e-310, 1e307, -1], 0)])
def test_extreme_scales_and_offsets(estimator, scale, offset):
    x = (standard_rows() + offset) * scale
    release = estimator(x, rng=1, **BUDGET)
    assert_right(release.mean / scale - offset, x / scale - offset, release)


@pytest.mark.parametrize("estimator", ALL)
@pytest.mark.parametrize("stray", [1e308, -1e308, np.inf, np.nan])
def test_a_stray_cell(estimator, stray):
    x = standard_rows()
    x[5, 1] = stray
    release = estimator(x, rng=1, **BUDGET)
    assert_right(release.mean, np.delete(x, 5, axis=0), release)


@pytest.mark.parametrize("estimator", SKIP_MISSING_ROWS)
@pytest.mark.parametrize("share", [0.05, 0.5])
def test_the_mean_of_the_complete_rows(estimator, share):
    """The rows that go missing are those of the largest first column, so filling them in would be far off."""
    x = gaussian_rows(ROWS, 3)
    missing = np.argsort(-x[:, 0])[: int(share * ROWS)]
    x[missing, missing % 3] = np.array([np.nan, np.inf, -np.inf, np.nan])[missing % 4]
    release = estimator(x, rng=1, **BUDGET)
    assert_right(release.mean, x, release)
    assert release.n == ROWS


@pytest.mark.parametrize("estimator", ALL)
@given(
    values=st.lists(st.floats(), min_size=1, max_size=6),
    share=st.sampled_from([0.001, 0.02, 0.5, 1.0]),
    seed=st.integers(0, 2**32),
)
def test_any_floats_give_a_finite_answer_or_none(estimator, values, share, seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(6000, 2))
    replaced = rng.random(x.shape) < share
    x[replaced] = rng.choice(values, replaced.sum())
    before = x.tobytes()
    mean = estimator(x, rng=seed, **BUDGET).mean
    assert x.tobytes() == before
    if mean is None:
        assert estimator not in (fast.mean, fast.clipped_mean)
    else:
        # The default says NaN where too few cells are usable.
        assert np.isfinite(mean).all() or (
            estimator is fast.mean and np.isnan(mean).all() and not np.isfinite(values).all()
        )
