"""The readers' lemma, for every container in memory.

What is read from a table is the sum of what is read from each of its units alone, and it raises only what the empty
table raises. So changing, adding or removing a unit changes only that unit's rows. PRIVMEAN_ROUNDS=200 is a long run.
"""

import datetime as dt
import logging
import os
import random
from collections import Counter
from functools import cache

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from privmean.fast.errors import InputError
from privmean.fast.tables import source
from privmean.fast.tables.convert import as_table
from privmean.fast.tables.units import as_units
from tests.tables.hostile import ARROW, DICTIONARIES, NUMPY, PANDAS, POLARS, Type, objects
from tests.tables.passes import rows_of

pytestmark = pytest.mark.filterwarnings("error")

ROUNDS = int(os.environ.get("PRIVMEAN_ROUNDS", "0"))
QUICK_DICTIONARIES = [f"dictionary of {name}" for name in ("date32[day]", "string_view", "float16", "null")]
GIVEN_KEYS = [[1, "2"], [dt.date(1970, 1, 1)], ["a", "true"]]


def structured(column, numbers, _):
    rows = np.empty(len(numbers), [("cell", column.dtype), ("number", float)])
    rows["cell"], rows["number"] = column, numbers
    return rows


def pandas_frame(column, numbers, _):
    return pd.DataFrame({"cell": pd.Series(column, dtype=column.dtype), "number": numbers})


def arrow_table(column, numbers, rng):
    """In chunks, of which there may be none, and some may be empty."""
    cuts = sorted(rng.randint(0, len(numbers)) for _ in range(rng.randrange(3)))
    chunks = [column[start:stop] for start, stop in zip([0, *cuts], [*cuts, len(numbers)], strict=True)]
    return pa.table({"cell": pa.chunked_array(chunks if len(numbers) or cuts else [], column.type), "number": numbers})


def dask_frame(column, numbers, rng):
    frame, cut = pandas_frame(column, numbers, rng), rng.randint(0, len(numbers))
    with dask.config.set({"dataframe.convert-string": False}):
        parts = [dask.delayed(part.copy)() for part in (frame[:cut], frame[cut:])]
        return dd.from_delayed(parts, meta=frame[:0], verify_meta=False)


def some(types, *names):
    return {name: types[name] for name in (types if ROUNDS else names)}


CONTAINERS = {
    "numpy": (structured, NUMPY),
    "matrix": (lambda column, numbers, _: np.column_stack([column, objects(numbers)]), {"object": NUMPY["object"]}),
    "list": (lambda *columns: list(zip(*columns[:2], strict=True)), {"object": Type(list, NUMPY["object"].cells)}),
    "pandas": (pandas_frame, PANDAS),
    "polars": (lambda column, numbers, _: pl.DataFrame({"cell": column, "number": numbers}), POLARS),
    "arrow": (arrow_table, ARROW | some(DICTIONARIES, *QUICK_DICTIONARIES)),
    "stream": (lambda *parts: arrow_table(*parts).to_reader(), some(ARROW, "string", "decimal128(5, 2)")),
    "dask": (dask_frame, some(PANDAS, "categorical of numbers")),
}


def as_value(x, cell, number):
    table = as_table(x(), [cell, number], may_lose_rows=True)
    return (table.columns, table.booleans), rows_of(table).tolist()


def as_value_of_a_person(x, cell, number):
    table = as_units(x(), columns=cell, person=number).means()
    return table.booleans, rows_of(table).tolist()


def weighed(units):
    units.weigh(np.array([-np.inf]), np.array([3.0]))
    return units


def as_weight(x, cell, number):
    units = weighed(as_units(x(), columns=number, weights=cell, keep_incomplete=True))
    return units.weights_name, rows_of(units.means()).tolist()


def as_weight_and_value_of_a_person(x, cell, number):
    return None, rows_of(weighed(as_units(x(), columns=cell, weights=cell, person=number)).means()).tolist()


def as_identifier(x, cell, number):
    return None, rows_of(as_units(x(), columns=number, person=cell).means()).tolist()


def as_part_of_an_identifier(x, cell, number):
    return None, rows_of(as_units(x(), columns=number, person=[number, cell]).means()).tolist()


def as_found_key(x, cell, number):
    units = as_units(x(), columns=number, by=cell)
    keys, totals = units.key_totals([1])
    parts = [(keys[int(group)], mean) for mean, group, _ in rows_of(units.parts(keys)[0]) if not np.isnan(group)]
    assert len(parts) == totals.sum()
    return None, parts


def as_given_key(x, cell, number):
    public, parts = [], []
    for index, keys in enumerate(GIVEN_KEYS):
        units = as_units(x(), columns=number, by=cell, person=number if index else None)
        try:
            public.append(checked := units.checked_keys(keys))
        except InputError as error:
            public.append(str(error))
        else:
            parts += rows_of(units.parts(checked)[0]).tolist()
    return repr(public), parts


ROLES = [as_value, as_value_of_a_person, as_identifier, as_part_of_an_identifier, as_found_key, as_given_key]
ROLES += [as_weight, as_weight_and_value_of_a_person]


@pytest.mark.parametrize(
    ("container", "name"), [(container, name) for container, (_, types) in CONTAINERS.items() for name in types]
)
def test_a_table_reads_as_the_sum_of_its_units(container, name, monkeypatch, caplog):
    build, types = CONTAINERS[container]
    make, cells = types[name]
    rng = random.Random(f"{container} {name}")
    labels = (0, 1) if container in ("matrix", "list") else ("cell", "number")

    def read(role, rows):
        """What is public, and the rest. A row is the number of its unit, which also picks its cell."""
        column, numbers = make([cells[row] for row in rows]), np.array(rows, float)
        try:
            with np.errstate(all="raise"), caplog.at_level(logging.DEBUG, "privmean"):
                public, found = role(lambda: build(column, numbers, rng), *labels)
        except InputError as error:
            public, found = str(error), []
        return public, Counter(map(repr, found))

    @cache
    def read_unit(role, unit, copies):
        return read(role, [unit] * copies)

    tables = [[*range(len(cells)), 0]]
    tables += [rng.choices(range(len(cells)), k=rng.randint(2, 8)) for _ in range(ROUNDS)]
    for rows in tables:
        batch_rows = rng.choice([1, 3, 99]) if ROUNDS else 5
        monkeypatch.setattr(source, "block_rows", lambda _, size=batch_rows: size)
        for role in ROLES:
            units = [read(role, rows), *(read_unit(role, *unit) for unit in Counter(rows).items())]
            (_, whole), *others = units
            assert {public for public, _ in units} == {read_unit(role, 0, 0)[0]}, (role.__name__, rows)
            assert whole == sum((own for _, own in others), Counter()), (role.__name__, rows)
    assert caplog.messages == []
