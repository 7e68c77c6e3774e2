"""The reference's MEANSAFE, on rows whitened by the Cholesky factor of the covariance.

The fast path draws with the Cholesky root and the reference with the symmetric one, so the same normals give different
outputs of the same law. In these coordinates both roots are the identity, and the outputs must be equal.
"""

import numpy as np

from privmean.audits.arrays import Floats, Ints
from privmean.audits.paper.rounds import Round
from privmean.audits.recording.gaussian import JUDGE, Shape, precise
from privmean.audits.recording.whitening import exact_sum, product
from privmean.reference.arithmetic import FLOAT64, Arithmetic, Array, Multiprecision
from privmean.reference.meansafe import MeansafeTranscript, meansafe
from privmean.reference.psd import Mahalanobis

_CENTRE_CANDIDATES = 255
_WHITENING_ERROR = 2.0**-38


class Groups:
    """The groups of one round. `typical` lists finite rows, most of which lie close together."""

    def __init__(self, x: Floats, members: Ints, shape: Shape, typical: Ints, digits: int | None) -> None:
        self._x, self.members, self._shape = x, members, shape
        self._ar: Arithmetic = FLOAT64 if digits is None else Multiprecision(digits)
        self._centre = self._central_row(x[typical[:: len(typical) // _CENTRE_CANDIDATES + 1]])
        self._white = self._in_float64(x, self._centre) if digits is None else self.whitened(x)

    def whitened(self, points: object) -> Array:
        return np.asarray((precise(points) - precise(self._centre)) @ self._shape.whitener.T)

    def meansafe(self, noted: Round, shifts: Floats | float = 0.0) -> tuple[Array | None, MeansafeTranscript]:
        """The whitened output and the transcript, with `shifts` added to the log-diameters."""
        plan, noise, ar = noted.plan, noted.noise, self._ar
        identity, z_N = np.diag(self._shape.occupied * 1.0), precise(noise.normals) * plan.sigma_n
        # The reference compares the count with 2k/3 + w.
        w = ar.number(noise.w_mean) + (ar.number(plan.m_2) - ar.number(2 * plan.k) / 3)
        z, z_prime = noise.z_top + shifts, noise.z_top_prime + shifts
        output, transcript = meansafe(
            self._white, identity, plan.B_m, plan.b, plan.k, self.members, z, z_prime, w, z_N, ar=ar
        )
        kept = np.delete(self._x, list(transcript.R), axis=0)
        if output is not None and not (len(kept) and np.isfinite(kept).all()):
            # The mean is then 0 (erratum 10), in the table's own coordinates.
            output = precise(output) + self.whitened(np.zeros(plan.d))
        return output, transcript

    def own_error(self, transcript: MeansafeTranscript) -> float:
        """A bound on the rounding of the whitened mean here, which counts only if a very far row was kept."""
        kept = np.abs(np.delete(self._white, list(transcript.R), axis=0).astype(np.float64))
        return _WHITENING_ERROR * float(kept.sum()) / len(kept) if len(kept) and np.isfinite(kept).all() else 0.0

    def precise_log_diameters(self, numbers: Ints) -> Floats:
        norm = Mahalanobis(self._shape.covariance, JUDGE)
        return np.array([float(JUDGE.log(norm.diameter(precise(self._x[rows])))) for rows in self.members[numbers]])

    def _central_row(self, rows: Floats) -> Floats:
        """A row, as a median of each column could lie far off the subspace that collinear rows share."""
        if not len(rows):
            return np.zeros(rows.shape[1])
        white = self._in_float64(rows, rows[0])
        central: Floats = rows[np.argmin(np.abs(white - np.median(white, axis=0)).sum(axis=1))]
        return central

    def _in_float64(self, rows: Floats, centre: Floats) -> Floats:
        spreads = JUDGE.sqrt(np.diagonal(self._shape.covariance))
        exponents = np.array([JUDGE.mp.frexp(spread)[1] for spread in spreads])
        matrix = self._shape.whitener.T * precise([JUDGE.mp.ldexp(1, int(e)) for e in exponents])[:, None]
        leading = matrix.astype(np.float64)
        high, low = exact_sum(np.ldexp(rows, -exponents), -np.ldexp(centre, -exponents))
        trailing: Floats = (matrix - leading).astype(np.float64)
        return product(high, low, leading, np.ones(len(centre))) + high @ trailing
