"""A budget's record on disk: JSON with a checksum, replaced whole under a lock."""

import errno
import hashlib
import json
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

from privmean.fast.errors import BudgetError
from privmean.fast.noise.privacy import Privacy

FORMAT, FORMAT_VERSION = "privmean budget", 1
_TERMS = ("epsilon", "delta", "neighbours")


class BudgetFile:
    def __init__(self, path: Path, privacy: Privacy, neighbours: str) -> None:
        # Every name of the file must lead to the same lock, from any working folder.
        self.path, self.privacy, self.neighbours = path.resolve(), privacy, neighbours

    def locked(self) -> AbstractContextManager[None]:
        return _locked(self.path)

    def create(self) -> None:
        """Start the record, or check the one that is there."""
        with self.locked():
            if self.path.exists():
                self.read()
            else:
                self.write([])

    def read(self) -> list[float]:
        """The shares spent. The caller holds the lock."""
        record, name = _record(self.path), f"the budget file {str(self.path)!r}"
        terms = tuple(record[term] for term in _TERMS)
        if self.path.stat().st_nlink > 1:
            raise BudgetError(f"{name} has a second hard link, under which it could be spent again: remove that")
        if terms != (self.privacy.epsilon, self.privacy.delta, self.neighbours):
            raise BudgetError("{} was made with epsilon={!r}, delta={!r} and neighbours={!r}".format(name, *terms))
        return list(record["shares"])

    def write(self, shares: list[float]) -> None:
        """A crash leaves the old record or the new one. The caller holds the lock."""
        record = {"format": FORMAT, "format_version": FORMAT_VERSION, **vars(self.privacy)}
        record |= {"neighbours": self.neighbours, "shares": shares}
        draft = Path(f"{self.path}.new")
        with draft.open("w", encoding="utf-8") as file:
            json.dump(record | {"sha256": _checksum(record)}, file, indent=1)
            file.flush()
            _flush_to_disk(file.fileno())
        if self.path.exists():
            draft.chmod(stat.S_IMODE(self.path.stat().st_mode))
        draft.replace(self.path)
        if os.name == "posix":
            folder = os.open(self.path.parent, os.O_RDONLY)
            try:
                _flush_to_disk(folder)
            finally:
                os.close(folder)


def stored_terms(path: Path) -> dict[str, Any]:
    """The arguments that a budget's file was made with, or none if there is no file."""
    path = path.resolve()
    if not path.exists():
        return {}
    with _locked(path):
        record = _record(path)
    return {term: record[term] for term in _TERMS}


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Shuts out other threads and processes. The system frees the lock of one that dies."""
    from filelock import FileLock

    try:
        if not path.parent.is_dir():
            raise BudgetError(f"the budget file's folder {str(path.parent)!r} does not exist")
        with FileLock(f"{path}.lock"):
            yield
    except OSError as error:
        raise BudgetError(f"cannot use the budget file {str(path)!r}: {error.strerror}") from error


def _record(path: Path) -> dict[str, Any]:
    """What the file holds, once it is seen to be whole. The caller holds the lock."""
    name = f"the budget file {str(path)!r}"
    try:
        record: dict[str, Any] = json.loads(path.read_bytes())
        if record["format"] == FORMAT and record["format_version"] != FORMAT_VERSION:
            raise BudgetError(f"{name} has format version {record['format_version']!r}: upgrade privmean to read it")
        is_whole = record.pop("sha256") == _checksum(record) and all(share > 0 for share in record["shares"])
        if is_whole and record["format"] == FORMAT and all(term in record for term in _TERMS):
            return record
    except BudgetError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError):
        pass
    raise BudgetError(f"{name} is damaged, or is not one. It was left as it is, since what it spent is unknown")


def _flush_to_disk(descriptor: int) -> None:
    os.fsync(descriptor)
    if sys.platform != "win32":
        import fcntl

        # On macOS, fsync leaves the bytes in the drive's own cache. Some file systems there can do no more.
        if hasattr(fcntl, "F_FULLFSYNC"):
            try:
                fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            except OSError as error:
                if error.errno not in (errno.ENOTSUP, errno.ENOTTY, errno.EINVAL):
                    raise


def _checksum(record: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()
