"""What it means for a fast result to agree with a transcript of the reference in mpmath."""

import numpy as np

from tests.paper.scenes import EXACT


def root_of(covariance):
    """The factor of the fast path's covariance, in mpmath and in the table's units."""
    units = EXACT.array([EXACT.mp.ldexp(1, exponent) for exponent in covariance.exponents.tolist()])
    return (EXACT.array(covariance.root[0]) + EXACT.array(covariance.root[1])) * units[:, None]


def cholesky(Sigma):
    """The lower triangular root of a matrix that is positive definite apart from columns of zeros."""
    root, remainder = EXACT.zeros(*Sigma.shape), Sigma.copy()
    for k in range(len(Sigma)):
        if Sigma[k, k] != 0:
            root[k:, k] = remainder[k:, k] / EXACT.sqrt(remainder[k, k])
            remainder = remainder - np.outer(root[:, k], root[:, k])
    return root


def assert_same_covariance(covariance, Sigma, eta):
    """Within a factor e^η in every direction, with exactly the same columns of zeros."""
    exact, computed = cholesky(Sigma), root_of(covariance)
    occupied = np.diagonal(Sigma) != 0
    assert (computed[~occupied] == 0).all()
    assert (computed[:, ~occupied] == 0).all()
    for k in np.flatnonzero(occupied):
        computed[k] = (computed[k] - exact[k, :k] @ computed[:k]) / exact[k, k]
    if occupied.any():
        stretches = np.linalg.svd(computed[occupied].astype(float), compute_uv=False)
        assert np.abs(2 * np.log(stretches)).max() <= eta


def assert_same_groups(result, transcript, members):
    assert set(members[result.removed].ravel().tolist()) == transcript.R
    assert len(result.removed) == transcript.t


def assert_same_release(result, transcript, Sigma, z_N, eta):
    """The mean is exact. The output has the noise's relative error η, and one rounding."""
    mean = EXACT.array([EXACT.number(value.numerator) / value.denominator for value in result.mean])
    sizes = EXACT.sqrt(np.diagonal(Sigma))
    assert (np.abs(mean - transcript.mu_hat) <= 1e-40 * (np.abs(mean) + sizes)).all()
    largest = np.finfo(float).max
    expected = np.clip(transcript.mu_hat + cholesky(Sigma) @ EXACT.array(z_N), -largest, largest)
    tolerance = eta * sizes * np.abs(z_N).sum() + np.abs(expected) * 2.0**-53 + 5e-324
    assert (np.abs(EXACT.array(result.output) - expected) <= tolerance).all()
