"""MEANSAFE [DHK23, Algorithm 3]."""

from dataclasses import dataclass

from privmean.reference.arithmetic import FLOAT64, Arithmetic, Array, Real
from privmean.reference.psd import Mahalanobis
from privmean.reference.topk import topk


@dataclass(frozen=True)
class MeansafeTranscript:
    """Γ: log-diameters, their noisy top k, the removed rows, the count of removed groups, the mean. Not private."""

    D: Array
    D_tilde: list[Real | None]
    R: frozenset[int]
    t: int
    mu_hat: Array


def meansafe(
    x: Array,
    A: Array,
    B: Real,
    b: int,
    k: int,
    S: Array,
    z: Array,
    z_prime: Array,
    w: Real,
    z_N: Array,
    *,
    ar: Arithmetic = FLOAT64,
) -> tuple[Array | None, MeansafeTranscript]:
    """The mean of the groups of small diameter under A, plus A^{1/2}·z_N, or None; and the transcript.

    Row j of the n/b × b array S lists the members of group j.
    """
    x, B, w, z_N = ar.array(x), ar.number(B), ar.number(w), ar.array(z_N)
    n, d = x.shape
    if S.shape != (n // b, b) or sorted(S.ravel().tolist()) != list(range(n)):
        raise ValueError(f"S must split the {n} rows into groups of {b}")
    norm = Mahalanobis(A, ar)
    D = ar.zeros(n // b)
    for j in range(n // b):  # line 1
        D[j] = ar.log(norm.diameter(x[S[j]]))  # line 2
    D_tilde = topk(D, k, z, z_prime, ar=ar)  # line 3
    R: set[int] = set()  # line 4
    t = 0
    threshold = ar.log(ar.sqrt(B) / 4)
    for j in range(n // b):  # line 5
        if D_tilde[j] is not None and D_tilde[j] > threshold:  # line 6
            R.update(S[j].tolist())  # line 7
            t += 1  # line 8
    kept = x[[i for i in range(n) if i not in R]]
    # Departure (erratum 10): with no row left, or one that is not finite, the mean is 0. Either needs t = k, and the
    # proofs charge a release at t = k to δ.
    has_mean = len(kept) > 0 and ar.finite_rows(kept).all()
    mu_hat = kept.sum(axis=0) / (n - len(R)) if has_mean else ar.zeros(d)  # line 9
    if t > ar.number(2 * k) / 3 + w:  # line 10  # noqa: SIM108
        mu_tilde = None  # line 11
    else:  # line 12
        mu_tilde = mu_hat + norm.root() @ z_N  # line 13
    Gamma = MeansafeTranscript(D, D_tilde, frozenset(R), t, mu_hat)  # line 14
    return mu_tilde, Gamma  # line 15
