"""The ledgers of a mean over weighted rows. All draw on one account (docs/proofs/units.md, Lemma 5)."""

import math
import sys
from dataclasses import replace
from functools import partial

import numpy as np

from privmean.fast.clipped.ledger.account import Account
from privmean.fast.clipped.ledger.ledger import Ledger
from privmean.fast.clipped.ledger.rows import Reading
from privmean.fast.numerics.arrays import Floats
from privmean.fast.tables.mapped import MappedTable
from privmean.fast.tables.table import Table

_LARGEST = sys.float_info.max


def weighted_ledger(
    account: Account,
    units: Table,
    parts: Table | None,
    reading: Reading,
    replaces: bool,
    n: int | None,
    centres: Floats | None = None,
    scales: Floats | None = None,
) -> Ledger:
    """A ledger of parts (m, W), or with `centres` of (W·(m - centres), W)/scales. Both have a row for each group."""
    d, groups, width = len(reading.lows), max(reading.groups, 1), units.d - 2 * (parts is not None)
    if centres is not None:
        # Plain copies, since a subclass of the steering's would be handed rows.
        centres, scales = (np.asarray(values, np.float64).copy() for values in (centres, scales))
        change = partial(centred, centres.reshape(groups, d), scales.reshape(groups, width))
        units, parts = MappedTable(units, change, units.d), parts and MappedTable(parts, change, parts.d)
    unbounded = replace(reading, lows=np.full(width, -math.inf), highs=np.full(width, math.inf))
    return Ledger(account, units, unbounded, replace=replaces, n=n, parts=parts)


def centred(centres: Floats, scales: Floats, block: Floats) -> Floats:
    """The group and the number of parts, if the rows have them, stay as they are."""
    d, width = centres.shape[1], scales.shape[1]
    groups = np.nan_to_num(block[:, width]).astype(np.int64) if block.shape[1] > width else np.zeros(1, np.int64)
    weights = np.clip(block[:, d:width] / scales[groups, d:], -_LARGEST, _LARGEST)
    offsets = np.clip(weights * ((block[:, :d] - centres[groups]) / scales[groups, :d]), -_LARGEST, _LARGEST)
    return np.hstack([offsets, weights, block[:, width:]])
