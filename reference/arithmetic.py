"""Two arithmetics behind one interface, so that the same algorithm text runs in float64 and in mpmath.

Both work on NumPy arrays, of float64 or of mpmath numbers, so +, -, *, /, @, sum and comparisons need no help.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeAlias

import mpmath
import numpy as np
from numpy.typing import NDArray

Real: TypeAlias = Any  # A float or an mpmath number.
Array: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[np.bool_]


class Arithmetic(ABC):
    """What the algorithms need beyond the operators. log, exp and sqrt take a number or an array."""

    pi: Real
    roundoff: Real

    @abstractmethod
    def array(self, values: Any) -> Array:
        """The values as a new array of this arithmetic. Floats convert exactly."""

    @abstractmethod
    def log(self, values: Any) -> Any:
        """The natural logarithm, with log 0 = -∞ and log ∞ = ∞."""

    @abstractmethod
    def exp(self, values: Any) -> Any:
        """The exponential."""

    @abstractmethod
    def sqrt(self, values: Any) -> Any:
        """The square root of non-negative values."""

    @abstractmethod
    def eigh(self, matrix: Array) -> tuple[Array, Array]:
        """The eigenvalues of a symmetric matrix, ascending, and its eigenvectors as columns."""

    @abstractmethod
    def svd(self, matrix: Array) -> tuple[Array, Array, Array]:
        """The thin decomposition U, s, Vᵀ of a matrix with at least one entry."""

    def number(self, value: Any) -> Real:
        """The value as a number of this arithmetic."""
        return self.array([value])[0]

    def zeros(self, *shape: int) -> Array:
        """An array of zeros."""
        return self.array(np.zeros(shape))

    def finite_rows(self, rows: Array) -> Mask:
        """Which rows hold neither NaN nor an infinity."""
        with np.errstate(invalid="ignore"):
            return np.asarray((np.abs(rows) < np.inf).all(axis=-1))


class Float64(Arithmetic):
    """NumPy's arithmetic, with no protection against rounding, underflow or overflow."""

    pi = np.pi
    roundoff = 2.0**-53

    def array(self, values: Any) -> Array:
        return np.array(values, dtype=np.float64)

    def log(self, values: Any) -> Any:
        with np.errstate(divide="ignore"):
            return np.log(values)

    def exp(self, values: Any) -> Any:
        with np.errstate(over="ignore"):
            return np.exp(values)

    def sqrt(self, values: Any) -> Any:
        return np.sqrt(values)

    def eigh(self, matrix: Array) -> tuple[Array, Array]:
        return np.linalg.eigh(matrix)

    def svd(self, matrix: Array) -> tuple[Array, Array, Array]:
        return np.linalg.svd(matrix, full_matrices=False)


class Multiprecision(Arithmetic):
    """mpmath at a number of decimal digits. It has its own context, `mp`, and leaves mpmath's global one alone."""

    def __init__(self, digits: int) -> None:
        self.mp = mpmath.MPContext()
        self.mp.dps = digits
        self.pi = +self.mp.pi
        self.roundoff = self.mp.ldexp(1, -self.mp.prec)

    def array(self, values: Any) -> Array:
        return np.asarray(_each(self.mp.convert, np.array(values, dtype=object)), dtype=object)

    def log(self, values: Any) -> Any:
        return _each(self.mp.ln, values)

    def exp(self, values: Any) -> Any:
        return _each(self.mp.exp, values)

    def sqrt(self, values: Any) -> Any:
        return _each(self.mp.sqrt, values)

    def eigh(self, matrix: Array) -> tuple[Array, Array]:
        if matrix.size == 0:
            return self.zeros(0), self.zeros(0, 0)
        values, vectors = self.mp.eigsy(self.mp.matrix(matrix.tolist()))
        return self.array(list(values)), self.array(vectors.tolist())

    def svd(self, matrix: Array) -> tuple[Array, Array, Array]:
        left, values, right = self.mp.svd_r(self.mp.matrix(matrix.tolist()))
        return self.array(left.tolist()), self.array(list(values)), self.array(right.tolist())


def _each(function: Callable[[Any], Any], values: Any) -> Any:
    with np.errstate(invalid="ignore"):  # Converting a NaN sets the processor's flag.
        return np.frompyfunc(function, 1, 1)(values)


FLOAT64 = Float64()
