"""Private means for production use."""

if __name__ != "privmean.fast":
    raise ImportError("import this package as privmean.fast: install the project, then `from privmean import fast`")

from privmean.fast.clipped.call import clipped_mean
from privmean.fast.errors import InputError, InputTypeError, NotCoveredError
from privmean.fast.front_door import mean
from privmean.fast.ladder.call import ladder_mean
from privmean.fast.paper.adamean import adamean
from privmean.fast.paper.call import privmean
from privmean.fast.release import Release

__all__ = [
    "InputError",
    "InputTypeError",
    "NotCoveredError",
    "Release",
    "adamean",
    "clipped_mean",
    "ladder_mean",
    "mean",
    "privmean",
]
