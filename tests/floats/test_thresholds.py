"""Adjacent tables on either side of each numerical switch. With one seed, their outputs must all but coincide."""

import numpy as np
import pytest

from privmean import fast
from privmean.fast.numerics import summary, tiles
from privmean.fast.numerics.frame import Frame
from privmean.fast.numerics.moments import scales_of, wide_moments

ROWS = 12_000
BUDGET = {"epsilon": 8, "delta": 1e-3}


def table(thickness, value):
    """Two columns that differ by `thickness`, but by `value` times that in a row that the pilot does not sample."""
    a, b = np.random.default_rng(0).normal(size=(2, ROWS))
    b[1] = value
    return np.column_stack([a, a + thickness * b])


def pilot_pass(x):
    pilot = summary._fit_pilot(x)
    x = x.copy()
    x.flags.writeable = False
    skipped = np.zeros(len(x), dtype=bool)
    return pilot, tiles.whitened_gram(x, skipped, scales_of(pilot.exponents), pilot.centre, pilot.transform, np.inf)[1]


def sums_are_float64(x):
    pilot, gram = pilot_pass(x)
    return summary._certified_moments(gram, pilot, len(x)) is not None


def leverages_are_float64(x):
    return Frame(wide_moments(x))._float64_suffices


def row_is_set_aside(x):
    return len(summary.summarise_block(8, np.empty(0, dtype=np.int64), x, 0).outliers) > 0


def unit_has_doubled(x):
    return wide_moments(x).exponents[1] > 3


def bisect(is_past, low, high):
    assert not is_past(low)
    assert is_past(high)
    for _ in range(45):
        middle = (low + high) / 2
        low, high = (low, middle) if is_past(middle) else (middle, high)
    return low, high


def straddling_pair(switch, needs_thin_rows):
    """Tune the thickness until one row decides the switch, then that row until it barely does."""
    thickness, values = 1.0, (0.0, 1e3)
    if needs_thin_rows:
        thickness, values = 2 ** bisect(lambda power: switch(table(2**power, 2.0)), -31.0, 0.0)[1], (0.0, 4.0)
        if switch(table(thickness, 0.0)):
            values = values[::-1]
    return thickness, [table(thickness, value) for value in bisect(lambda v: switch(table(thickness, v)), *values)]


@pytest.mark.parametrize("estimator", [fast.ladder_mean, fast.clipped_mean, fast.privmean])
@pytest.mark.parametrize(
    ("switch", "needs_thin_rows"),
    [(sums_are_float64, True), (leverages_are_float64, True), (row_is_set_aside, False), (unit_has_doubled, False)],
)
def test_a_switch_moves_the_output_far_less_than_the_noise(switch, needs_thin_rows, estimator):
    thickness, tables = straddling_pair(switch, needs_thin_rows)
    assert [switch(x) for x in tables] == [False, True]
    assert np.count_nonzero((tables[0] != tables[1]).any(axis=1)) == 1

    whitener = np.array([[1, -1 / thickness], [0, 1 / thickness]])
    first, second = (np.array([estimator(x, rng=seed, **BUDGET).mean @ whitener for seed in range(4)]) for x in tables)
    assert (np.abs(first - second).max(axis=0) < 1e-3 * first.std(axis=0)).all()
