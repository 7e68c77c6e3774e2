"""`--plot FILE`."""

from pathlib import Path

from privmean.fast.errors import InputError
from privmean.fast.results.grouped import GroupedRelease
from privmean.fast.results.plot import new_figure

_SUFFIXES = (".png", ".svg", ".pdf")


def check_picture(path: Path) -> None:
    """Find what would stop the plot, before any budget is spent."""
    if path.suffix.lower() not in _SUFFIXES or not path.parent.is_dir():
        raise InputError(f"--plot needs a {', '.join(_SUFFIXES)} file in a folder that exists, not {str(path)!r}")
    new_figure()


def save_picture(release: GroupedRelease, path: Path) -> None:
    release.plot().savefig(path, dpi=130)
