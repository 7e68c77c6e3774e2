"""The bytes of a file or of standard input, decompressed, and the kind of table they hold."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import IO, Any

from privmean.fast.cli.console import quoted
from privmean.fast.errors import InputError
from privmean.fast.tables.files import NPY_MAGIC, PARQUET_MAGIC

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_OTHER_WORKBOOK_MEMBERS = {"xl/workbook.bin", "META-INF/manifest.xml"}
_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "xz": rb"\xfd7zXZ\x00",
    "zstd": rb"\x28\xb5\x2f\xfd",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "xls": rb"\xd0\xcf\x11\xe0",
    "npy": NPY_MAGIC,
    "parquet": PARQUET_MAGIC + rb"\x15",
}
# zipfile raises RuntimeError for a password and for an unknown method of compression.
_READ_ERRORS = (OSError, EOFError, UnicodeError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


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
class Source:
    """A table that can be read more than once. `kind` is "text", "workbook", "npy" or "parquet"."""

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
        except _READ_ERRORS as error:
            raise InputError(f"cannot read {self.name}: {getattr(error, 'strerror', None) or error}") from error

    def read(self, size: int = -1) -> bytes:
        with self.open() as (stream, _):
            return stream.read(size)

    def seekable(self) -> Path | bytes:
        """The path where the file can be read in place, and otherwise its decompressed bytes."""
        return self.read() if self.compression else self.stored


def open_source(name: str, has_encoding: bool) -> Source:
    """The file of this name, or standard input for "-". Its first bytes tell its kind."""
    source = Source("standard input", _standard_input()) if name == "-" else Source(repr(name), Path(name))
    if isinstance(source.stored, Path) and not source.stored.is_file():
        source = replace(source, stored=source.read())  # A pipe can be read only once.
    # In a file with no header the first bytes are a cell, which must not be able to pass for a signature.
    if has_encoding and name.lower().endswith(_TEXT_SUFFIXES):
        return source
    kind = _kind_of(source)
    if kind not in _DECOMPRESSORS:
        return replace(source, kind=kind)
    source = replace(source, compression=kind)
    kind = "text" if has_encoding else _kind_of(source)
    if kind in _DECOMPRESSORS:
        raise InputError(f"{source.name} is compressed twice: unpack it once first")
    return replace(source, kind=kind)


def _standard_input() -> bytes:
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("name a file, or pipe a table into standard input")
    return sys.stdin.buffer.read()


def _kind_of(source: Source) -> str:
    start = source.read(16)
    kind = next((kind for kind, signature in _SIGNATURES.items() if re.match(signature, start)), "text")
    members = []
    if kind == "zip":
        with source.open() as (stream, _):
            members = zipfile.ZipFile(stream).namelist()
    if kind == "xls" or _OTHER_WORKBOOK_MEMBERS.intersection(members):
        raise InputError(f"{source.name} is .xls, .xlsb or .ods, or has a password: save it as plain .xlsx or CSV")
    return "workbook" if "xl/workbook.xml" in members else kind
