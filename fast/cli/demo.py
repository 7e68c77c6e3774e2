"""`privmean demo`: a private mean of a made-up table, beside the exact one."""

from argparse import Namespace
from dataclasses import replace

import numpy as np

from privmean import fast
from privmean.fast.cli.report import describe, paragraph
from privmean.fast.numerics.arrays import Floats
from privmean.fast.tables.ndarrays import array_table
from privmean.fast.text import aligned

_ROWS = 100_000
_COLUMNS = ("age", "height_m", "weight_kg", "income", "smoker")
_TYPING_ERROR = 1e12


def run_demo(_: Namespace) -> str:
    clean = _people()
    rows = clean.copy()
    rows[0, _COLUMNS.index("income")] = _TYPING_ERROR
    release = fast.mean(replace(array_table(rows), columns=_COLUMNS), epsilon=1.0, delta=1e-6)
    errors = clean.std(axis=0) / np.sqrt(_ROWS)
    comparison = [
        [name, f"{exact:.7g}", f"{error:.2g}", f"{plain:.7g}"]
        for name, exact, error, plain in zip(_COLUMNS, clean.mean(axis=0), errors, rows.mean(axis=0), strict=True)
    ]
    return "\n\n".join(
        [
            paragraph(
                f"A made-up survey of {_ROWS:,} people, in which one income was mistyped as {_TYPING_ERROR:g}. "
                "The estimator is told nothing about the columns' ranges."
            ),
            describe(release),
            "For comparison, and not private:",
            aligned([["column", "mean without the typo", "sampling error", "mean with it"], *comparison]),
            "On your own table: privmean mean FILE --epsilon 1 --delta 1e-6",
        ]
    )


def _people() -> Floats:
    """Correlated columns on very different scales. The seed fixes the table, not the privacy noise."""
    rng = np.random.default_rng(0)
    age = rng.uniform(18, 80, _ROWS)
    height = rng.normal(1.7, 0.09, _ROWS)
    weight = rng.normal(24 + 0.04 * age, 3) * height**2
    income = rng.normal(40_000 + 300 * age, 9_000)
    return np.column_stack([age, height, weight, income, rng.random(_ROWS) < 0.2])
