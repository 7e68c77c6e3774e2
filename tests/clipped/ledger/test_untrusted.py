"""Whatever the steering hands to the ledger or does with what it gets, it reaches no row and cuts no noise."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from privmean.fast.clipped.ledger.ledger import Ledger
from privmean.fast.clipped.ledger.plain import plain_copy
from privmean.fast.clipped.ledger.queries import CellCounts, ClippedMoments, Frame, Query, RowCount, Window
from tests.clipped.ledger.twins import band_sums, fast_total, local, plain_frame, queries_on, silent_ledger, unbounded

X, FRAME = np.array([[0.5, 1.0], [-1.5, 0.25], [3.0, -7.0]]), plain_frame(2, mixed=1)


@pytest.fixture
def ledger():
    return silent_ledger(local(X), unbounded(2), replace=True)[0]


def subclassed(value):
    return type("Own", (type(value),), {})(**vars(value))


class Reader(Query):
    def squared_length(self):
        return 1

    def total(self, rows):
        pytest.fail("the steering's code was given rows")


@pytest.mark.parametrize(
    "query",
    [
        Reader(),
        *map(subclassed, queries_on(FRAME)),
        ClippedMoments(subclassed(FRAME)),
        band_sums(subclassed(FRAME)),
        CellCounts((subclassed(Window(0, 52, 0, 1)),)),
        FRAME,
    ],
)
def test_a_class_of_the_steerings_own_is_refused_before_any_charge(ledger, query):
    with pytest.raises(AssertionError, match="does not take"):
        ledger.ask(query, 0.5)
    assert ledger.unspent == 1


@pytest.mark.parametrize("name", ["bands", "count", "cell", "cap"])
def test_a_weight_that_is_no_integer_is_refused_before_any_charge(ledger, name):
    with pytest.raises(TypeError):
        ledger.ask(replace(band_sums(FRAME), **{name: 3.5}), 0.5)
    assert ledger.unspent == 1


def test_a_method_that_is_set_on_a_query_is_not_called(ledger):
    query = band_sums(FRAME)
    vars(query).update(total=Reader().total, squared_distance=lambda: 1)
    assert ledger.ask(query, 0.25).sigma == ledger.ask(band_sums(FRAME), 0.25).sigma


def test_numbers_and_arrays_lose_their_own_classes():
    number, array = type("Number", (int,), {}), type("Array", (np.ndarray,), {})
    frame = Frame(*(value.view(array) for value in vars(FRAME).values()))
    query = band_sums(frame, [number(1)], number(5), number(1), cell=number(1), cap=number(1), is_signed=number(1))
    copy = plain_copy(replace(query, gains=query.gains.view(array)))
    window = plain_copy(CellCounts([Window(*map(number, range(4)))])).windows[0]
    fields = [*vars(copy).values(), *copy.powers, *vars(copy.frame).values(), *vars(window).values()]
    assert set(map(type, fields)) == {Frame, np.ndarray, tuple, int, bool}


class NeverCopied:
    def __init__(self, array):
        self.array = array

    def __array__(self, dtype=None, copy=None):
        return self.array


@pytest.mark.parametrize("wrap", [np.asarray, memoryview, NeverCopied])
def test_a_query_cannot_be_changed_once_it_was_checked(ledger, wrap):
    """The share is read between the check and the pass, as another thread could run there."""
    frame = plain_frame(2)

    class Share:
        def __float__(self):
            frame.columns[:], frame.roots[:] = 0, 9
            return 0.5

    query = replace(band_sums(frame), frame=replace(frame, columns=wrap(frame.columns), roots=wrap(frame.roots)))
    assert_array_equal(ledger.ask(query, Share()).values, fast_total(band_sums(plain_frame(2)), X, unbounded(2)))


@pytest.mark.parametrize("name", ["replace", "mu", "n", "reading", "unspent", "ask", "account"])
def test_no_public_attribute_can_be_set(ledger, name):
    with pytest.raises(AttributeError):
        setattr(ledger, name, False)


def test_the_ledger_shows_nothing_but_its_interface():
    public = {name for name in dir(Ledger) if not name.startswith("_")}
    assert public == {"mu", "reading", "replace", "n", "unspent", "draw_sample", "ask"}


def test_changing_the_reading_or_an_answer_changes_nothing_in_the_ledger(ledger):
    query, reading = band_sums(FRAME), ledger.reading
    reading.highs.base[:] = 0
    vars(reading).update(groups=5)
    ledger.ask(query, 0.25).values[:] = 0
    assert_array_equal(ledger.ask(query, 0.25).values, fast_total(query, X, unbounded(2)))


@pytest.mark.parametrize("share", [np.nan, np.inf])
def test_a_share_that_is_not_finite_buys_nothing(ledger, share):
    with pytest.raises((ValueError, OverflowError)):
        ledger.ask(RowCount(), share)
    assert ledger.unspent == 1
