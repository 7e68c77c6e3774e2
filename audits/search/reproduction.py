"""Counting a verdict's event again, and the snippet that does so."""

import math
import re
import sys
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from privmean.audits.evidence.events import Event
from privmean.audits.evidence.samples import Sample
from privmean.audits.search.inputs.containers import Container, container_of
from privmean.audits.search.running import Allowance, Runner
from privmean.audits.search.verdict import Leak
from privmean.audits.search.wording import difference

_MOST_WRITTEN_CELLS = 200_000


def replay(
    f: Callable[[Any], object], x: Any, x_prime: Any, event: Event | Mapping[str, Any], *, runs: int = 1000
) -> tuple[int, int]:
    """Count a witness's event again, to see whether a fix worked.

    Args:
        f: A function of one table.
        x: The first table of the witness's pair.
        x_prime: The second.
        event: The witness's `event`, or the dict that stands for it in a report.
        runs: How many times to run `f` on each table.

    Returns:
        The number of runs in which the event held on `x`, and the number on `x_prime`.

    Raises:
        TypeError: A table has a type that `check` does not take.

    Example:
        >>> from privmean import audits
        >>> witness = audits.check(sum, [1.0, 2.0, 3.0], epsilon=1, rng=0).witness
        >>> sorted(audits.replay(sum, *witness.pair, witness.event, runs=100))
        [0, 100]
    """
    event = event if isinstance(event, Event) else Event.from_dict(event)
    try:
        copy = container_of(x_prime).copy
    except ValueError:
        copy = container_of(x).copy
    runner = Runner(f, copy, Allowance(math.inf, math.inf), np.random.default_rng())
    hits, done = np.zeros(2, dtype=np.int64), 0
    while done < runs:
        outcomes = runner.rounds([x, x_prime], runs - done)
        hits += [event(Sample.of(side, event.statistic.names)).sum() for side in outcomes]
        done += len(outcomes[0])
    return int(hits[0]), int(hits[1])


def snippet(f: object, container: Container, leak: Leak) -> str:
    cells, event, hits = leak.cells, leak.event, leak.hits
    if len(cells[1]) * len(cells[1][0]) <= _MOST_WRITTEN_CELLS:
        tables = [f"{name} = {container.source(own)}" for name, own in zip(("x", "x_prime"), cells, strict=True)]
    else:
        tables = ["x, x_prime = verdict.pair  # They are too large to write out."]
    fields = "".join(f"    {name!r}: {value!r},\n" for name, value in event.to_dict().items())
    body = "\n".join(
        [
            *tables,
            f"event = {{\n{fields}}}",
            f"print(audits.replay(f, x, x_prime, event, runs={leak.trials}))  # About ({hits[0]}, {hits[1]}).",
        ]
    )
    needs = {
        r"\b(inf|nan)\b": "from math import inf, nan",
        r"\bdatetime\.": "import datetime",
        r"\bDecimal\(": "from decimal import Decimal",
        r"\bnp\.": "import numpy as np",
        r"\bpd\.": "import pandas as pd",
        r"\bpl\.": "import polars as pl",
        r"\bpa\.": "import pyarrow as pa",
    }
    imports = [line for pattern, line in needs.items() if re.search(pattern, body)]
    return (
        "\n".join([*imports, "from privmean import audits", _import_of(f), "", f"# {difference(leak)}.", body]) + "\n"
    )


def _import_of(f: object) -> str:
    module, name = getattr(f, "__module__", None) or "", getattr(f, "__qualname__", "")
    is_importable = module != "__main__" and all(map(str.isidentifier, [*module.split("."), name]))
    if is_importable and getattr(sys.modules.get(module), name, None) is f:
        return f"from {module} import {name} as f"
    return "# f is the function that was checked."
