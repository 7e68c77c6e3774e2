"""Both implementations give the vectors that Coq computed from its model. These tests need no Coq."""

import inspect
import json
import re
from pathlib import Path

import numpy as np
import pytest

from privmean.fast.clipped.ledger import images, kernels, queries
from privmean.fast.clipped.ledger import rows as row_reading
from privmean.fast.clipped.ledger.account import WHOLE, Account, Entry
from privmean.fast.clipped.ledger.keys import discover
from privmean.fast.clipped.ledger.plan import Grant
from privmean.fast.clipped.ledger.rows import Reading
from privmean.fast.noise.stream import open_stream
from privmean.fast.tables.units import as_units
from privmean.reference import queries as twins
from privmean.reference.proofs.vectors import proofs_hash

PROOFS = Path(__file__).parents[2] / "reference/proofs"
VECTORS = json.loads((PROOFS / "vectors.json").read_text(encoding="utf-8"))
CASES = VECTORS["queries"]
each_case = pytest.mark.parametrize("case", CASES, ids=[case["query"] for case in CASES])


def query_of(case, module):
    """From fast/ or from reference/, whose classes take the same arguments but for the windows."""
    kind = getattr(module, case["query"])
    if "windows" in case and module is twins:
        return kind([(column, 2**shift, first, steps) for column, shift, first, steps in case["windows"]])
    if "windows" in case:
        return kind(tuple(queries.Window(*window) for window in case["windows"]))
    if "columns" not in case:
        return kind()
    w, lines = len(case["columns"]), max(case["groups"], 1)
    frame = module.Frame(np.array(case["columns"]), np.zeros((lines, w)), np.ones(w), np.eye(case["mixed"]))
    if "gains" not in case:
        return kind(frame)
    gains = np.array(case["gains"], float).reshape(lines, len(case["powers"]), -1, 2)
    numbers = {name: case[name] for name in ("bands", "count", "cell", "cap", "is_signed")}
    return kind(frame, tuple(case["powers"]), gains, **numbers)


def table_of(case):
    rows = np.array([[float(cell) for cell in row] for row in case["rows"]])
    return rows if case["groups"] else rows[:, : case["d"]].copy()


def reading_of(case):
    return Reading(np.full(case["d"], -np.inf), np.full(case["d"], np.inf), case["keep"], case["groups"])


def total_of(case):
    return [case["total"].get(str(place), 0) for place in range(case["size"])]


@np.errstate(all="ignore")
def fast_total(case, table):
    return query_of(case, queries).total(reading_of(case).rows(table)).ravel()


def test_the_vectors_are_those_of_these_proofs():
    assert VECTORS["proofs"] == proofs_hash(), "run reference/proofs/check --update"


def test_every_query_has_a_theorem_and_vectors():
    """The theorems speak of every constructor of `question`."""
    model = (PROOFS / "Queries.v").read_text(encoding="utf-8")
    constructors = re.findall(r"^\| (\w+)", re.search(r"Inductive question :=.*?\.\n", model, re.S)[0], re.M)
    names = {kind.__name__ for kind in queries.QUERIES}
    assert names == set(constructors) == {case["query"] for case in CASES}


def test_every_statement_has_a_theorem():
    statements, theorems = ((PROOFS / name).read_text(encoding="utf-8") for name in ("Statements.v", "Theorems.v"))
    stated = re.findall(r"^Definition (\w+) : Prop", statements, re.M)
    assert len(stated) >= 4
    assert stated == re.findall(r"^Theorem \w+ : (\w+)\.$", theorems, re.M)


@each_case
def test_the_fast_query_is_the_models(case):
    query, table = query_of(case, queries), table_of(case)
    assert query.fits(case["d"], case["groups"])
    assert (query.squared_length(), query.squared_distance()) == (case["squared_length"], case["squared_distance"])
    assert fast_total(case, table).tolist() == total_of(case)


@each_case
def test_a_row_adds_the_same_wherever_it_lies(case):
    table = table_of(case)
    assert sum(fast_total(case, row[None]) for row in table).tolist() == total_of(case)
    shuffled = np.random.default_rng(0).permutation(np.tile(table, (40, 1)))
    assert fast_total(case, shuffled).tolist() == [40 * entry for entry in total_of(case)]


@each_case
def test_the_reference_query_is_the_models(case):
    twin, reading = query_of(case, twins), reading_of(case)
    assert [twin.squared_sensitivity(False), twin.squared_sensitivity(True)] == [
        case["squared_length"],
        case["squared_distance"],
    ]
    rows = twins.rows_of(table_of(case), reading.lows, reading.highs, reading.keep, reading.groups)
    assert twins.total(twin, rows, case["d"]).ravel().tolist() == total_of(case)


@pytest.mark.parametrize("cell", [2.0, 1e300])
def test_the_widest_row_does_not_overflow_where_the_model_has_unbounded_integers(cell):
    """Only 512 of an image's 1,024 entries are not 0, mixed or set aside. The squares of all would pass 2**63."""
    case = {"query": "BandSums", "d": 512, "keep": False, "groups": 0, "columns": range(512), "mixed": 512}
    case |= {
        "powers": [1, 2],
        "gains": [np.inf] * 4096,
        "bands": 3,
        "count": 0,
        "cell": 0,
        "cap": 1,
        "is_signed": False,
    }
    assert (fast_total(case, np.full((1, 512), cell)).astype(object) ** 2).sum() == queries.SUM_GRID**2


def test_the_account_is_the_models():
    for case in VECTORS["charges"]:
        account = Account(float(case["mu"]), open_stream(0))
        account.charge(1, 1 - case["unspent"] / WHOLE)
        entry = account.charge(case["declared"], case["share"] / WHOLE)
        assert entry == Entry(case["declared"], case["spent"], case["multiplier"])


def test_a_budgets_parts_are_the_models():
    for case in VECTORS["parts"]:
        part = Grant(float(case["whole"]), float(case["whole"])).part(float(case["share"]))
        assert np.array([part.mu, part.key_risk]).view(np.int64).tolist() == [case["bits_of_mu"], case["bits_of_risk"]]


def test_the_weights_on_keys_are_the_models(monkeypatch):
    """Only the keys that a unit counts get noise."""
    totals, noisy = [], Account.noisy
    monkeypatch.setattr(Account, "noisy", lambda self, total, entry: totals.append(total) or noisy(self, total, entry))
    for case in VECTORS["keys"]:
        rows = np.column_stack([np.arange(case["keys"]), np.zeros((case["keys"], 2))])
        account = Account(1, open_stream(0))
        discover(as_units(rows, by=0, person=1), account, 1e-6, case["most"])
        assert totals[-1].tolist() == [total for total in case["totals"] if total]
        assert account.entries[0].squared_sensitivity == VECTORS["keys"][0]["totals"][0] ** 2


# Each is (function, its text, what replaces it).
FAULTS = [
    ("count_cells", "usable[t, j] & (size < INFINITY)", "usable[t, j]"),
    ("count_cells", "(size & ((1 << shift) - 1) != 0)", "1"),
    ("clip_to_grid", "value if value > -1 else", "value if value > -2 else"),
    ("clip_to_grid", "norms[j] if norms[j] > 1 else 1.0", "norms[j] if norms[j] > 1.1 else 1.0"),
    ("clip_to_grid", "np.rint(images[t, a, j] * norms[j])", "np.floor(images[t, a, j] * norms[j] + 0.5)"),
    ("fill_sizes", "np.rint(size", "np.floor(size"),
    ("fill_grids", "np.floor(np.sqrt(", "np.ceil(np.sqrt("),
    ("fill_grids", " * usable[t, j]", ""),
    ("find_levels", "levels[t, j] = grids[t, j] * grids[t, j]", "levels[t, j] = 2 * grids[t, j] * grids[t, j]"),
    ("find_levels", "np.floor(np.sqrt(np.floor(left", "np.ceil(np.sqrt(np.floor(left"),
    ("add_inner", "size <= levels[t, j]", "size < levels[t, j]"),
    ("add_outer", "size <= level:", "size < level:"),
    ("add_outer", "3 * step", "3 * step + 1"),
    ("add_outer", "size >= 2 * level", "size > 2 * level"),
    ("add_counts", "np.uint64(is_apart[i])", "0"),
    ("add_counts", " < np.inf", " <= np.inf"),
    ("read_rows", "block[i, d + 1]", "1"),
    ("fill_cells", "finite >= least", "finite >= 1"),
    ("fill_cells", "+ k)]) < np.inf", "+ k)]) <= np.inf"),
    ("to_offsets", "(abs(offset) > 1) & (k < mixed)", "abs(offset) > 1"),
    ("set_aside", "(0.0, offset) if", "(offset, offset) if"),
    ("multiply", "np.uint64(a + r), k]", "np.uint64(a), k]"),
    ("multiply", "images[t, k, j], total)", "images[t, k, j], 0.0)"),
]


def kernels_in(module):
    functions = {name: getattr(value, "py_func", None) for name, value in vars(module).items()}
    return {name for name, function in functions.items() if function and function.__module__ == module.__name__}


def interpret(monkeypatch, name="", right="", wrong=""):
    """The kernels as plain Python, which spares compiling each fault. The vectors' frames make every product exact."""
    monkeypatch.setattr(images, "fma", lambda a, b, c: a * b + c)
    for module in (images, kernels, row_reading):
        for each in kernels_in(module):
            source = inspect.getsource(vars(module)[each].py_func).removeprefix("@lean_kernel\n")
            assert each != name or right in source, f"{name} has changed: plant this fault in its new text"
            exec(source.replace(right, wrong) if each == name else source, vars(module), made := {})
            monkeypatch.setattr(module, each, made[each])


def agrees_with_the_model():
    return all(fast_total(case, table_of(case)).tolist() == total_of(case) for case in CASES)


def test_every_kernel_has_a_planted_fault():
    assert {name for name, _, _ in FAULTS} >= kernels_in(images) | kernels_in(kernels) | kernels_in(row_reading)


def test_the_interpreted_kernels_agree_without_a_fault(monkeypatch):
    interpret(monkeypatch)
    assert agrees_with_the_model()


@pytest.mark.parametrize("fault", FAULTS, ids=[f"{name}: {wrong}" for name, _, wrong in FAULTS])
def test_the_vectors_catch_a_planted_fault(fault, monkeypatch):
    interpret(monkeypatch, *fault)
    assert not agrees_with_the_model()
