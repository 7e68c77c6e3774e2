""".npy files, which are streamed and so may be larger than memory. Pickled objects are never loaded."""

import io
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from privmean.fast.errors import InputError
from privmean.fast.tables.formats.listener import Listener
from privmean.fast.tables.formats.named import FileSource
from privmean.fast.tables.ndarrays import ArraySource, array_batch
from privmean.fast.tables.source import Batch, Request, Wanted


class NpySource(FileSource, ArraySource):
    """A plain array's columns go by positions from 0, or by the names "1", "2" and so on, as the command gives them."""

    def __init__(self, stored: Path | bytes, wanted: Wanted, listener: Listener) -> None:
        array: NDArray[Any]
        try:
            if isinstance(stored, Path):
                array = np.lib.format.open_memmap(stored, mode="r")
            else:
                array = np.lib.format.read_array(io.BytesIO(stored))
        except Exception as error:  # NumPy passes on whatever Python's parser makes of the header.
            raise InputError("the .npy file is cut short, damaged, or holds Python objects, not numbers") from error
        super().__init__(array)
        self.listener = listener
        if not self.is_named and any(isinstance(name, str) for name in wanted.named):
            self.fields, self.is_named = [replace(field, label=str(k + 1)) for k, field in enumerate(self.fields)], True

    def batch(self, request: Request, start: int, stop: int) -> Batch:
        array = self.array
        if isinstance(array, np.memmap) and array.size and array.filename:
            # A mapping of its own for each block lets the block's pages leave the process with it.
            order = "F" if np.isfortran(array) else "C"
            array = np.memmap(array.filename, array.dtype, "r", array.offset, array.shape, order)  # type: ignore[call-overload]
        return array_batch(request, array[start:stop])
