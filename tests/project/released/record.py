"""Wrote the files beside it, in an environment with commit 91c3ef8 installed. They are never rewritten by a later one.

python -m tests.project.released.record
"""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd

from privmean import fast
from tests.project.interface import audit_command, interface, output_of

HERE = Path(__file__).parent
AUDIT = ["run", "textbook/laplace", "--seed", "0", "--samples", "2000"]


def releases():
    rows = np.random.default_rng(0).normal([40, 4e4], [10, 9e3], size=(20_000, 2))
    named, budget = pd.DataFrame(rows, columns=["age", "pay, €"]), {"epsilon": 8, "delta": 1e-6}
    return {
        "mean": fast.mean(named, **budget),
        "clipped": fast.clipped_mean(rows[:, 0], rng=0, **budget),
        "ladder": fast.ladder_mean(named, rng=0, **budget),
        "privmean": fast.privmean(rows, rng=0, **budget),
        "adamean": fast.adamean(named, rng=0, **budget),
        "declined": fast.privmean(named * np.nan, rng=0, **budget),
    }


def write(name, entries):
    """One entry to a line."""
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    (HERE / name).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    made = releases()
    (HERE / "releases.pickle").write_bytes(pickle.dumps(made))
    write("releases.json", {name: release.to_dict() for name, release in made.items()})
    write("interface.json", interface())  # Its later modules of reference/ are kept in reference_names.json.
    names = [line.split()[0] for line in output_of(audit_command, "list").splitlines()]
    (HERE / "audit_names.txt").write_text("\n".join(names) + "\n", encoding="utf-8")
    output_of(audit_command, *AUDIT, "--json", str(HERE / "audit.json"))
