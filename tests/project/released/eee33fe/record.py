"""Wrote the files beside it, in an environment with commit eee33fe installed. They are never rewritten by a later one.

python -m tests.project.released.eee33fe.record
"""

import pickle
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from privmean import audits, fast
from tests.project.interface import audit_command, interface, output_of
from tests.project.released.record import write

HERE = Path(__file__).parent
INTERVALS = {"usual": {}, "wide": {"confidence": 0.99, "population": True}}
TERMS = {"epsilon": 8, "delta": 1e-6}


def visits():
    rng, n = np.random.default_rng(0), 6000
    cells = {"age": rng.normal(40, 10, n), "pay, €": rng.lognormal(10, 0.5, n), "id": np.arange(n) // 2}
    return pd.DataFrame(
        cells | {"shop": ["north", "south"] * (n // 2), "day": [date(2024, 3, 1 + k % 3) for k in range(n)]}
    )


def releases():
    table, options = visits(), {"columns": ["age", "pay, €"], "rng": 0, **TERMS}
    return {
        "rows": fast.mean(table, bounds={"age": (0, 120)}, **options),
        "people": fast.mean(table, person="id", **options),
        "nothing learned": fast.mean(table.assign(age=np.nan), incomplete="keep", **options),
        "given keys": fast.grouped_mean(table, by="shop", keys=["south", "north", "west"], **options),
        "found keys": fast.grouped_mean(table, by=["shop", "day"], person="id", **options),
    }


def spend(path):
    budget = fast.Budget(**TERMS, path=path)
    fast.mean(visits(), columns=["age"], budget=budget, share=0.25)
    fast.grouped_mean(visits(), columns=["age"], by="shop", budget=budget, share=0.125)


def exact_mean(table):
    return float(table["age"].mean())


def verdict():
    table = pd.DataFrame({"age": np.arange(20.0, 30.0)})
    return audits.check(exact_mean, table, epsilon=1, missing=False, seconds=None, max_runs=3000, rng=0)


def intervals(release):
    """Not strict JSON, so that infinite ends are kept."""
    return {name: np.array(release.interval(**options)).tolist() for name, options in INTERVALS.items()}


if __name__ == "__main__":
    made = releases()
    (HERE / "releases.pickle").write_bytes(pickle.dumps(made))
    write(HERE / "releases.json", {name: release.to_dict() for name, release in made.items()})
    write(HERE / "intervals.json", {name: intervals(release) for name, release in made.items()})
    write(HERE / "interface.json", interface())
    names = [line.split()[0] for line in output_of(audit_command, "list").splitlines()]
    (HERE / "audit_names.txt").write_text("\n".join(names) + "\n", encoding="utf-8")
    spend(HERE / "budget.json")
    (HERE / "budget.json.lock").unlink(missing_ok=True)
    verdict().save(HERE / "verdict.json")
