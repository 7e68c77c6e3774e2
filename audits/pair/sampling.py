"""Drawing checked batches of outputs on both inputs."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from privmean.audits.arrays import Floats
from privmean.audits.evidence.samples import Sample

Mechanism = Callable[[Any, int, np.random.Generator], ArrayLike]
"""`mechanism(data, size, rng)` returns `size` independent outputs, of shape (size,) or (size, k). NaN stands for ⊥."""

_FIRST_BATCH = 64
_CELLS_PER_BATCH = 2**18
_LEAST_BATCHES = 50


class OutputError(ValueError):
    """The mechanism returned something other than `size` rows of real numbers."""


class Sampler:
    """Runs a mechanism equally often on two inputs, with independent generators."""

    def __init__(
        self,
        mechanism: Mechanism,
        inputs: tuple[object, object],
        samples: int,
        rng: np.random.Generator,
        on_progress: Callable[[int], object],
    ) -> None:
        self._mechanism, self._inputs, self._on_progress = mechanism, inputs, on_progress
        self._generators = rng.spawn(2)
        self._largest_batch = max(samples // _LEAST_BATCHES, 1)
        self.width = 0
        """The number of values in one output; 0 until the first batch."""
        self.drawn = 0

    def batches(self, count: int, most_cells: float = np.inf) -> Iterator[tuple[Floats, Floats]]:
        """`count` outputs on each input, as matrices; fewer if they hold more than `most_cells` values."""
        done = 0
        while done < count and done * self.width < most_cells:
            fitting = max(_CELLS_PER_BATCH // self.width, 1) if self.width else _FIRST_BATCH
            size = min(count - done, self._largest_batch, fitting)
            first, second = (
                self._checked(self._mechanism(data, size, generator), size)
                for data, generator in zip(self._inputs, self._generators, strict=True)
            )
            done += size
            self.drawn += size
            self._on_progress(size)
            yield first, second

    def _checked(self, outputs: ArrayLike, size: int) -> Floats:
        matrix = as_matrix(outputs)
        if len(matrix) != size:
            raise OutputError(f"the mechanism was asked for {size} outputs and returned {len(matrix)}")
        if self.width not in (0, matrix.shape[1]):
            raise OutputError(
                f"the mechanism's outputs had {self.width} values each and now have {matrix.shape[1]}: "
                "pad the shorter ones with NaN"
            )
        self.width = matrix.shape[1]
        return matrix


def as_sample(outputs: Floats) -> Sample:
    """Each column is a named number. Where one is not finite, a fact says what it is."""
    names = ["y"] if outputs.shape[1] == 1 else [f"y[{column}]" for column in range(outputs.shape[1])]
    is_finite = np.isfinite(outputs)
    if is_finite.all():
        return Sample.named(names, outputs)
    parts, facts = [np.where(is_finite, outputs, np.nan)], list[str]()
    for what, holds in (("⊥", np.isnan(outputs)), ("inf", outputs == np.inf), ("-inf", outputs == -np.inf)):
        columns = np.flatnonzero(holds.any(axis=0))
        parts.append(holds[:, columns])
        facts += [f"{names[column]} is {what}?" for column in columns]
    return Sample.named([*names, *facts], np.hstack(parts))


def as_matrix(outputs: ArrayLike) -> Floats:
    """A float64 copy with one row per output. Masked cells and None become NaN."""
    try:
        array = np.ma.asarray(outputs) if np.ma.isMaskedArray(outputs) else np.asarray(outputs)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"their type is {array.dtype}")
        matrix: Floats = np.ma.filled(array.astype(np.float64), np.nan)
    except (TypeError, ValueError) as error:
        raise OutputError(f"the mechanism's outputs must form an array of real numbers, but {error}") from None
    if matrix.ndim not in (1, 2) or matrix.size == 0:
        raise OutputError(f"the mechanism must return an array of shape (size,) or (size, k), not {matrix.shape}")
    return matrix.reshape(len(matrix), -1)
