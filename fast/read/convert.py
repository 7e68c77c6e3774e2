"""From whatever the caller passed to a Table."""

import numpy as np

from privmean.fast.read.local import LocalTable
from privmean.fast.read.table import Table


def as_table(x: object) -> Table:
    """A view of `x` as a Table. Only its shape and types are looked at."""
    if isinstance(x, Table):
        return x
    array = np.asarray(x)
    array = array.reshape(len(array), -1)
    return LocalTable(lambda start, stop: array[start:stop].astype(np.float64, copy=False), *array.shape)
