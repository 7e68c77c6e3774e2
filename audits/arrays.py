"""Names for array types. They are not taken from privmean.fast, so that auditing a callable never loads Numba."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
