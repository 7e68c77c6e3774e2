"""Empirical privacy audits, for any mechanism. See docs/audits.md."""

from typing import TYPE_CHECKING

from privmean.audits.pair.audit import Audit, Witness, audit
from privmean.audits.search.checking import CheckError, assert_private, check
from privmean.audits.search.reproduction import replay
from privmean.audits.search.verdict import Leak, Verdict

if TYPE_CHECKING:
    from privmean.audits.regression.compare import compare
    from privmean.audits.regression.comparison import Comparison

__all__ = [
    "Audit",
    "CheckError",
    "Comparison",
    "Leak",
    "Verdict",
    "Witness",
    "assert_private",
    "audit",
    "check",
    "compare",
    "replay",
]


def __getattr__(name: str) -> object:
    """`compare` loads Numba, which a check of the user's own function should not."""
    if name not in ("compare", "Comparison"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from privmean.audits.regression.compare import compare
    from privmean.audits.regression.comparison import Comparison

    return compare if name == "compare" else Comparison
