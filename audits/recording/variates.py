"""Traces the noise that a mechanism used back to the draws that it came from."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from privmean.audits.arrays import Floats
from privmean.audits.recording.tape import SAMPLERS, Draw

_ROUNDING = 1e-12


class Variates:
    """The values drawn from each law, in order. Each can be claimed once."""

    def __init__(self, draws: Sequence[Draw]) -> None:
        self._free = {
            law: np.concatenate([np.empty(0), *(draw.values for draw in draws if draw.law == law)]) for law in SAMPLERS
        }

    def unclaimed(self, law: str) -> Floats:
        return np.compress(~np.isnan(self._free[law]), self._free[law])

    def claim(self, law: str, scale: float, noise: ArrayLike) -> bool:
        """Whether `noise` is `scale` times consecutive variates that nothing else has claimed."""
        values, free = np.atleast_1d(np.asarray(noise, dtype=np.float64)), self._free[law]
        slack = _ROUNDING * (scale + np.abs(values))
        for start in np.flatnonzero(np.abs(scale * free - values[0]) < slack[0]):
            run = free[start : start + len(values)]
            if len(run) == len(values) and (np.abs(scale * run - values) < slack).all():
                run[:] = np.nan
                return True
        return False
