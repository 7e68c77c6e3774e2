"""Reports as strict JSON, which has no NaN or infinity: they are the strings "nan", "inf" and "-inf"."""

import json
import math
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np


def record(kind: str, **contents: object) -> dict[str, Any]:
    """Plain values, under a header that names their format."""
    return {"format": f"privmean-{kind}", "format_version": 1, **_plain(contents)}


def as_json(plain: dict[str, Any]) -> str:
    return json.dumps(plain, allow_nan=False) + "\n"


def fields_of(value: Any) -> dict[str, Any]:
    return {field.name: getattr(value, field.name) for field in fields(value)}


def _plain(value: object) -> Any:
    value = value.item() if isinstance(value, np.generic) else fields_of(value) if is_dataclass(value) else value
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return value if value is None or isinstance(value, int | str) else str(value)
