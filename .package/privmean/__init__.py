"""The mean of a table with (epsilon, delta)-differential privacy, with no bounds to supply.

`privmean.fast` releases means, `privmean.audits` tests privacy claims, and `privmean.reference` has the algorithms line
by line. Each is imported when it is first used.
"""

import importlib
from typing import TYPE_CHECKING

__version__ = "0.3.0"
__all__ = ["__version__", "audits", "fast", "reference"]

if TYPE_CHECKING:
    from privmean import audits, fast, reference
else:

    def __getattr__(name: str) -> object:
        if name in __all__:
            return importlib.import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
