"""Functions of one output that might tell two inputs apart, learned from samples that are used for nothing else."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import NDArray

from privmean.audits.arrays import Floats, Ints

FEW_VALUES = 256
_MOST_PROJECTED_COLUMNS = 512
_MOST_NAMED_WEIGHTS = 8
_WILD_DISTANCE = 1e3
_RIDGE = 1e-12
_PRIOR_COUNT = 10


@dataclass(frozen=True)
class Statistic:
    """`evaluate` maps a matrix of outputs to one number each, or to NaN where what it reads is ⊥."""

    name: str
    evaluate: Callable[[Floats], Floats] = field(repr=False)

    def __call__(self, outputs: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self.evaluate(outputs)


def learn_statistics(first: Floats, second: Floats, low_bits: bool) -> list[Statistic]:
    """The candidates, simplest first."""
    both = np.vstack([first, second])
    width = both.shape[1]
    names = ["y"] if width == 1 else [f"y[{column}]" for column in range(width)]
    is_discrete = np.array([_has_few_values(values) for values in both.T])
    statistics = [Statistic(name, partial(_column, column)) for column, name in enumerate(names)]
    if low_bits:
        for column in np.flatnonzero(~is_discrete).tolist():
            statistics.append(
                Statistic(f"the power of 2 of the lowest set bit of {names[column]}", partial(lowest_bit, column))
            )
            statistics.append(Statistic(f"the last 8 bits of {names[column]}", partial(_last_byte, column)))
    if width > 1 and (is_discrete.any() or np.isnan(both).any()):
        statistics.append(_pattern_statistic(first, second, is_discrete))
    if width <= _MOST_PROJECTED_COLUMNS:
        with np.errstate(all="ignore"):
            statistics.extend(_gaussian_statistics(first, second))
    return statistics


def log_count_ratio(first: Ints, second: Ints) -> Floats:
    """An estimate of the privacy loss of each cell, shrunk towards 0 where counts are small."""
    return np.log((first + _PRIOR_COUNT) / (second + _PRIOR_COUNT))


def row_hashes(outputs: Floats) -> NDArray[np.uint64]:
    """One number for each row, which equal rows share. All NaNs count as equal."""
    multipliers = np.random.default_rng(0).integers(2**63, size=outputs.shape[1], dtype=np.uint64) | np.uint64(1)
    bits = np.where(np.isnan(outputs), np.pi, outputs).view(np.uint64)
    mixed: NDArray[np.uint64] = (bits ^ bits >> np.uint64(32)) @ multipliers
    return mixed


def _has_few_values(values: Floats) -> bool:
    present = values[~np.isnan(values)][: 16 * FEW_VALUES]
    return len(np.unique(present)) <= min(FEW_VALUES, len(present) // 4)


def _column(column: int, outputs: Floats) -> Floats:
    return outputs[:, column]


def _significands(values: Floats) -> tuple[Ints, Ints]:
    """Integers m and e with |value| = m·2**e."""
    fractions, exponents = np.frexp(np.abs(values))
    return np.ldexp(fractions, 53).astype(np.int64), exponents.astype(np.int64) - 53


def lowest_bit(column: int, outputs: Floats) -> Floats:
    """A sum of floats lies on the grid of its coarser term, so this shows what the noise was added to [Mir12]."""
    digits, exponents = _significands(outputs[:, column])
    return np.where(np.isfinite(outputs[:, column]), np.log2(digits & -digits) + exponents, np.nan)


def _last_byte(column: int, outputs: Floats) -> Floats:
    return np.where(np.isfinite(outputs[:, column]), _significands(outputs[:, column])[0] & 0xFF, np.nan)


def _pattern_statistic(first: Floats, second: Floats, is_discrete: NDArray[np.bool_]) -> Statistic:
    """Looks the discrete columns and the places of ⊥ up in a table of counts, to see what no single column shows."""

    def hashes(outputs: Floats) -> NDArray[np.uint64]:
        return row_hashes(np.where(is_discrete | np.isnan(outputs), outputs, 0.0))

    known, places = np.unique(hashes(np.vstack([first, second])), return_inverse=True)
    losses = log_count_ratio(*(np.bincount(half, minlength=len(known)) for half in np.split(places, 2)))

    def evaluate(outputs: Floats) -> Floats:
        keys = hashes(outputs)
        nearest = np.searchsorted(known[:-1], keys)
        return np.where(known[nearest] == keys, losses[nearest], 0.0)

    return Statistic("the learned log ratio of y's pattern of discrete values and ⊥", evaluate)


def _gaussian_statistics(first: Floats, second: Floats) -> Iterator[Statistic]:
    """Fit a Gaussian to each sample, and yield what best shows a change of mean, of covariance, and of both."""
    first, second = _tame_rows(first), _tame_rows(second)
    width = first.shape[1]
    if min(len(first), len(second)) < width + 8:
        return
    centre, whitener = _whitening(np.vstack([first, second]))
    rank = whitener.shape[1]
    if not rank:
        return
    samples = [(outputs - centre) @ whitener for outputs in (first, second)]
    means = [sample.mean(axis=0) for sample in samples]
    covariances = [np.atleast_2d(np.cov(sample.T)) + _RIDGE * np.eye(rank) for sample in samples]
    inverse_roots = [np.linalg.inv(np.linalg.cholesky(covariance)).T for covariance in covariances]

    def log_likelihood_ratio(outputs: Floats) -> Floats:
        whitened = (outputs - centre) @ whitener
        near, far = (
            np.square((whitened - mean) @ root).sum(axis=1) for mean, root in zip(means, inverse_roots, strict=True)
        )
        ratio: Floats = (far - near) / 2
        return ratio

    if width > 1:
        shift = whitener @ np.linalg.solve(covariances[0] + covariances[1], means[0] - means[1])
        yield _projection("the shift of the mean", centre, shift, np.positive)
        axes = inverse_roots[1] @ np.linalg.eigh(inverse_roots[1].T @ covariances[0] @ inverse_roots[1])[1]
        for axis in (0, -1):
            yield _projection("a change of spread", centre, whitener @ axes[:, axis], np.abs)
    yield Statistic("the log ratio of two fitted Gaussian densities at y", log_likelihood_ratio)


def _tame_rows(outputs: Floats) -> Floats:
    """The rows without ⊥ and without values so far out that they would swamp a covariance."""
    finite = outputs[(np.abs(outputs) < 1e300).all(axis=1)]
    if not len(finite):
        return finite
    distances = np.abs(finite - np.median(finite, axis=0))
    usual = np.quantile(distances, 0.99, axis=0)
    tame: Floats = finite[((distances <= _WILD_DISTANCE * usual) | (usual == 0)).all(axis=1)]
    return tame


def _whitening(outputs: Floats) -> tuple[Floats, Floats]:
    """A centre and a matrix that give the outputs unit covariance on their span."""
    centre = outputs[0] + (outputs - outputs[0]).mean(axis=0)
    scales = np.abs(outputs - centre).max(axis=0)
    scales[scales < 1e-280] = np.inf
    # Factoring the outputs, not their covariance, keeps directions whose spread is 1e-15 of the largest.
    _, spreads, axes = np.linalg.svd(np.linalg.qr((outputs - centre) / scales, mode="r"))
    kept = spreads > 1e-15 * spreads[0]
    return centre, axes[kept].T / scales[:, None] * (np.sqrt(len(outputs)) / spreads[kept])


def _projection(purpose: str, centre: Floats, weights: Floats, fold: np.ufunc) -> Statistic:
    weights = weights / (np.abs(weights).max() or 1.0)
    name = f"{'|w·(y - m)|' if fold is np.abs else 'w·(y - m)'} along {purpose}"
    if len(weights) <= _MOST_NAMED_WEIGHTS:
        w, m = (", ".join(f"{value:.4g}" for value in vector) for vector in (weights, centre))
        name += f", with w = ({w}) and m = ({m}),"
    return Statistic(name, lambda outputs: fold((outputs - centre) @ weights))
