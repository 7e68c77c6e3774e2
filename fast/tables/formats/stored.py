"""The bytes of a file decompressed, and the kind of table they hold."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import IO, Any

from privmean.fast.errors import InputError
from privmean.fast.tables.columns import quoted
from privmean.fast.tables.formats.limits import check_expansion
from privmean.fast.tables.formats.options import File

_BLOCK_BYTES = 2**22
_TEXT_SUFFIXES = {".csv": "text", ".tsv": "text", ".txt": "text", ".jsonl": "jsonl", ".ndjson": "jsonl"}
_PACKED_SUFFIXES = (".gz", ".bz2", ".xz", ".zst", ".zip")
# The older forms of these have no signature, or one that text could have.
_OTHER_SUFFIXES = {".dta": "dta", ".por": "por", ".json": "jsonl"}
_OTHER_WORKBOOK_MEMBERS = {"xl/workbook.bin", "META-INF/manifest.xml"}
_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "xz": rb"\xfd7zXZ\x00",
    "zstd": rb"\x28\xb5\x2f\xfd",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "xls": rb"\xd0\xcf\x11\xe0",
    "npy": rb"\x93NUMPY",
    "parquet": rb"PAR1\x15",
    "ipc": rb"ARROW1\0\0|\xff{4}",
    "feather 1": rb"FEA1\0",
    "dta": rb"<stata_dta>",
    "sav": rb"\$FL[23]@\(#\)",
    "sas7bdat": rb"\0{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "jsonl": rb'(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\0]*\{[\s\0]*"',
}
# zipfile raises RuntimeError for a password and for an unknown method of compression.
_READ_ERRORS = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def _open_zip(file: IO[bytes]) -> IO[bytes]:
    archive = zipfile.ZipFile(file)
    names = [name for name in archive.namelist() if not name.endswith("/") and not PurePosixPath(name).match(".*")]
    if len(names) != 1:
        listed = "".join(f", {quoted(name)}" for name in names[:5])
        raise InputError(
            f"the zip archive holds {len(names)} files{listed}: pick one with `unzip -p ARCHIVE FILE | privmean mean -`"
        )
    return archive.open(names[0])


def _open_zstd(file: IO[bytes]) -> Any:
    import pyarrow

    return io.BufferedReader(pyarrow.CompressedInputStream(file, "zstd"))


_DECOMPRESSORS: dict[str, Callable[[IO[bytes]], Any]] = {
    "gzip": gzip.open,
    "bzip2": bz2.open,
    "xz": lzma.open,
    "zstd": _open_zstd,
    "zip": _open_zip,
}


@dataclass(frozen=True)
class Stored:
    """A table that can be read more than once. `kind` is its format, once decompressed."""

    name: str
    stored: Path | bytes
    compression: str | None = None
    kind: str = "text"

    @property
    def size(self) -> int:
        return len(self.stored) if isinstance(self.stored, bytes) else self.stored.stat().st_size

    @contextmanager
    def open(self) -> Iterator[tuple[IO[bytes], Callable[[], int]]]:
        """The decompressed bytes, and a function that tells how many of the stored bytes have been read."""
        try:
            with ExitStack() as stack:
                file = io.BytesIO(self.stored) if isinstance(self.stored, bytes) else self.stored.open("rb")
                stream: IO[bytes] = stack.enter_context(file)
                if self.compression:
                    stream = stack.enter_context(_DECOMPRESSORS[self.compression](file))
                yield stream, file.tell
        except InputError:
            raise
        except _READ_ERRORS as error:
            raise InputError(f"cannot read {self.name}: {getattr(error, 'strerror', None) or error}") from error

    def read(self, size: int = -1) -> bytes:
        with self.open() as (stream, _):
            return stream.read(size)

    def check_expansion(self) -> None:
        """Decompress all of it and keep nothing, so that a file past the limit is refused before it costs memory."""
        if self.compression:
            with self.open() as (stream, position):
                expanded = 0
                while block := stream.read(_BLOCK_BYTES):
                    check_expansion(self.name, position(), expanded := expanded + len(block))

    def seekable(self) -> Path | bytes:
        """The path where the file can be read in place, and otherwise its decompressed bytes."""
        self.check_expansion()
        return self.read() if self.compression else self.stored


def open_stored(file: File, content: bytes | None) -> Stored:
    """The file, or this content in its place. Its first bytes tell its kind, and failing that its name."""
    name = os.fspath(file.path)
    stored = Stored(repr(name), Path(name).absolute()) if content is None else Stored("standard input", content)
    if content is None and os.path.isdir(name):
        return replace(stored, kind="parquet")
    if content is None and not os.path.isfile(name):
        stored = replace(stored, stored=stored.read())  # A pipe can be read only once.
    stem, suffix = os.path.splitext(name.lower())
    if not _is_declared_text(file, suffix) and (kind := _kind_of(stored)) in _DECOMPRESSORS:
        stored = replace(stored, compression=kind)
        suffix = os.path.splitext(stem)[1] if suffix in _PACKED_SUFFIXES else suffix
        suffix = ".csv" if file.delimiter else suffix
    if _is_declared_text(file, suffix):
        return replace(stored, kind=_TEXT_SUFFIXES[suffix])
    if (kind := _kind_of(stored)) in _DECOMPRESSORS:
        raise InputError(f"{stored.name} is compressed twice: unpack it once first")
    if kind == "jsonl" and file.delimiter:
        return stored
    return replace(stored, kind=(_TEXT_SUFFIXES | _OTHER_SUFFIXES).get(suffix, kind) if kind == "text" else kind)


def _is_declared_text(file: File, suffix: str) -> bool:
    """In a file with no header the first bytes are a cell, which must not be able to pass for a signature."""
    return bool(file.encoding and suffix in _TEXT_SUFFIXES and (file.delimiter or _TEXT_SUFFIXES[suffix] == "jsonl"))


def _kind_of(stored: Stored) -> str:
    start = stored.read(64)
    kind = next((kind for kind, signature in _SIGNATURES.items() if re.match(signature, start)), "text")
    members = []
    if kind == "zip":
        with Stored(stored.name, stored.seekable()).open() as (stream, _):
            members = zipfile.ZipFile(stream).namelist()
    if kind == "xls" or _OTHER_WORKBOOK_MEMBERS.intersection(members):
        raise InputError(f"{stored.name} is .xls, .xlsb or .ods, or has a password: save it as plain .xlsx or CSV")
    if kind == "feather 1":
        raise InputError(f"{stored.name} is in version 1 of Feather: save it again, in version 2 or as Parquet")
    return "workbook" if "xl/workbook.xml" in members else kind
