"""Private means for production use.

`mean` and `grouped_mean` are the calls to start with, and a `Budget` shares one guarantee among several of them.
`clipped_mean` is another name for `mean`. `privmean` and `adamean` are the paper's algorithms, and `ladder_mean` is a
relative of theirs. The modules below this one are internal, and can give values that are not private.
"""

if __name__ != "privmean.fast":
    raise ImportError("import this package as privmean.fast: install the project, then `from privmean import fast`")

import importlib
from typing import TYPE_CHECKING

from privmean.fast.clipped.call import clipped_mean, grouped_mean, mean
from privmean.fast.clipped.ledger.budget import Budget
from privmean.fast.errors import BudgetError, InputError, InputTypeError, NotCoveredError
from privmean.fast.release import Release
from privmean.fast.results.grouped import GroupedRelease
from privmean.fast.tables.formats.options import File

__all__ = [
    "Budget",
    "BudgetError",
    "File",
    "GroupedRelease",
    "InputError",
    "InputTypeError",
    "NotCoveredError",
    "Release",
    "adamean",
    "clipped_mean",
    "grouped_mean",
    "ladder_mean",
    "mean",
    "privmean",
]

if TYPE_CHECKING:
    from privmean.fast.ladder.call import ladder_mean
    from privmean.fast.paper.adamean import adamean
    from privmean.fast.paper.call import privmean
else:
    # Most programs use only the default, and should not wait for the others to load.
    _HOMES = {"adamean": "paper.adamean", "ladder_mean": "ladder.call", "privmean": "paper.call"}

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
