"""Where compiled kernels are kept: in a folder of the user's, named by a hash of all that they were compiled from."""

import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from privmean\.fast\b([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
# Why some kernels of this process are not being cached.
faults: set[str] = set()


@contextmanager
def noting_faults() -> Iterator[None]:
    """A kernel that cannot be cached still runs, so the cause is only kept, for `privmean compile` to report."""
    try:
        yield
    except Exception as error:
        faults.add(f"{type(error).__name__}: {error}")


def kernel_folder(source: Path) -> Path:
    """The folder for the kernels of this file. Raises OSError if none can be written."""
    root = writable_root()
    if root is None:
        raise OSError("no folder for compiled kernels is writable")
    return root / sources_hash(source)


def sources_hash(source: Path) -> str:
    """Of the file and all of ours that it imports, however indirectly.

    Numba compiles callees and constants into a kernel, but itself notices a change only in the kernel's own file.
    """
    digests, waiting = {}, [source]
    while waiting:
        if (path := waiting.pop()) not in digests:
            digests[path], imported = _scanned(path)
            waiting += imported
    return hashlib.sha256(b"".join(sorted(digests.values()))).hexdigest()[:20]


@cache
def _scanned(path: Path) -> tuple[bytes, list[Path]]:
    text, candidates = path.read_bytes(), []
    for module, names in _IMPORT.findall(text):
        base = _PACKAGE.joinpath(*module.decode().split("."))
        candidates += [base, *(base / name.decode() for name in re.findall(rb"\w+", names))]
    files = [candidate.with_suffix(".py") for candidate in candidates]
    return hashlib.sha256(text).digest(), [file for file in files if file.is_file()]


@cache
def writable_root() -> Path | None:
    for place in (os.environ.get("NUMBA_CACHE_DIR"), _user_cache()):
        if place:
            root = Path(place, "privmean").absolute()
            try:
                root.mkdir(mode=0o700, parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=root).close()
            except OSError:
                continue
            return root
    return None


def _user_cache() -> str | None:
    """Never a shared temporary folder, since whoever can write to the cache can run code in this process."""
    if sys.platform == "win32":
        place = os.environ.get("LOCALAPPDATA", "")
    else:
        default = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
        place = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser(default)
    return place if os.path.isabs(place) else None
