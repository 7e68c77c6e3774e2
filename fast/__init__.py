"""Private means for production use."""

if __name__ != "privmean.fast":
    raise ImportError("import this package as privmean.fast: install the project, then `from privmean import fast`")

from privmean.fast.clipped.call import clipped_mean, grouped_mean, mean
from privmean.fast.clipped.ledger.budget import Budget
from privmean.fast.errors import BudgetError, InputError, InputTypeError, NotCoveredError
from privmean.fast.ladder.call import ladder_mean
from privmean.fast.paper.adamean import adamean
from privmean.fast.paper.call import privmean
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
