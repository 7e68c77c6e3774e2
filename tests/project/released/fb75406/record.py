"""Wrote the files beside it, in an environment with commit fb75406 installed. They are never rewritten by a later one.

python -m tests.project.released.fb75406.record
"""

import pickle
from pathlib import Path

import numpy as np

from privmean import fast
from tests.project.interface import interface
from tests.project.released.eee33fe.record import TERMS, visits
from tests.project.released.record import write

HERE = Path(__file__).parent


def releases():
    table, options = visits(), {"columns": ["age"], "rng": 0, **TERMS}
    return {
        "guaranteed": fast.mean(table, bounds=(0, 120), **options),
        "weighted": fast.mean(table, weights="pay, €", bounds=(0, 120), **options),
        "groups of rows": fast.grouped_mean(table, by="shop", person="id", over="rows", bounds=(0, 120), **options),
    }


def contents(release):
    """With what only a method gives."""
    intervals = [release.interval(), release.interval(guaranteed=True), release.total_interval()]
    return {"json": release.to_dict(), "intervals": np.array(intervals).tolist()}


if __name__ == "__main__":
    made = releases()
    (HERE / "releases.pickle").write_bytes(pickle.dumps(made))
    write(HERE / "releases.json", {name: contents(release) for name, release in made.items()})
    write(HERE / "interface.json", interface())
