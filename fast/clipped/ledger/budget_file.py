"""A budget's record on disk: JSON with a checksum, replaced whole under a lock."""

import hashlib
import json
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from privmean.fast.errors import BudgetError
from privmean.fast.noise.privacy import Privacy

FORMAT, FORMAT_VERSION = "privmean budget", 1


class BudgetFile:
    def __init__(self, path: Path, privacy: Privacy, neighbours: str) -> None:
        # Every name of the file must lead to the same lock, from any working folder.
        self.path, self.privacy, self.neighbours = path.resolve(), privacy, neighbours

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Shuts out other threads and processes. The system frees the lock of one that dies."""
        from filelock import FileLock

        try:
            if not self.path.parent.is_dir():
                raise BudgetError(f"the budget file's folder {str(self.path.parent)!r} does not exist")
            with FileLock(f"{self.path}.lock"):
                yield
        except OSError as error:
            raise BudgetError(f"cannot use the budget file {str(self.path)!r}: {error.strerror}") from error

    def create(self) -> None:
        """Start the record, or check the one that is there."""
        with self.locked():
            if self.path.exists():
                self.read()
            else:
                self.write([])

    def read(self) -> list[float]:
        """The shares spent. The caller holds the lock."""
        name = f"the budget file {str(self.path)!r}"
        damaged = BudgetError(f"{name} is damaged, or is not one. It was left as it is, since what it spent is unknown")
        try:
            record = json.loads(self.path.read_bytes())
            if record["format"] == FORMAT and record["format_version"] != FORMAT_VERSION:
                raise BudgetError(
                    f"{name} has format version {record['format_version']!r}: upgrade privmean to read it"
                )
            is_whole = record.pop("sha256") == _checksum(record) and all(share > 0 for share in record["shares"])
            terms = record["epsilon"], record["delta"], record["neighbours"]
        except BudgetError:
            raise
        except (ValueError, KeyError, TypeError, RecursionError):
            raise damaged from None
        if not is_whole or record["format"] != FORMAT:
            raise damaged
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
            os.fsync(file.fileno())
        if self.path.exists():
            draft.chmod(stat.S_IMODE(self.path.stat().st_mode))
        draft.replace(self.path)
        if os.name == "posix":
            folder = os.open(self.path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)


def _checksum(record: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()
