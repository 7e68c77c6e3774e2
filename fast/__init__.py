"""Private means for production use."""

if __name__ != "privmean.fast":
    # Numba keys its cache by file, so kernels compiled under another module name would break later imports.
    raise ImportError("import this package as privmean.fast: install the project, then `from privmean import fast`")

from privmean.fast.errors import InputError, InputTypeError, NotCoveredError
from privmean.fast.mechanisms.clipped import clipped_mean
from privmean.fast.mechanisms.ladder import ladder_mean
from privmean.fast.mechanisms.mean import mean
from privmean.fast.mechanisms.privmean import adamean, privmean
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
