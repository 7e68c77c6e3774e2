"""A check's verdict as JSON."""

from __future__ import annotations

import json
import math
from dataclasses import asdict, fields
from typing import TYPE_CHECKING

from privmean.audits.search.verdict_text import status

if TYPE_CHECKING:
    from privmean.audits.search.verdict import Leak, Verdict

FORMAT, FORMAT_VERSION = "privmean-check", 1


def to_json(verdict: Verdict) -> str:
    """Strict JSON, which has no NaN or infinity: they are the strings "nan", "inf" and "-inf"."""
    record = {"format": FORMAT, "format_version": FORMAT_VERSION, "verdict": status(verdict)}
    record |= {field.name: getattr(verdict, field.name) for field in fields(verdict)}
    record |= {"witness": _leak(verdict.witness), "low_bits": _leak(verdict.low_bits)}
    return json.dumps(_strict(record), allow_nan=False) + "\n"


def _leak(leak: Leak | None) -> dict[str, object] | None:
    if leak is None:
        return None
    x, x_prime = (list(zip(*(cells.tolist() for cells in table), strict=True)) for table in leak.cells)
    return {
        "columns": leak.columns,
        "x": x,
        "x_prime": x_prime,
        "row": leak.row,
        "event": leak.event.to_dict(),
        "event_in_words": str(leak.event),
        "hits": leak.hits,
        "trials": leak.trials,
        "epsilon_lower": leak.epsilon_lower,
        "histogram": asdict(leak.histogram),
        "snippet": leak.snippet,
    }


def _strict(value: object) -> object:
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if isinstance(value, dict):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_strict, value))
    return value if value is None or isinstance(value, int | str) else str(value)
