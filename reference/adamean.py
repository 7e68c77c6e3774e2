"""ADAMEAN [DHK23, Algorithm 5], corrected and as printed."""

from collections.abc import Iterable, Iterator
from itertools import count

from privmean.reference.arithmetic import FLOAT64, Arithmetic, Array, Real
from privmean.reference.parameters import Draw, NotCoveredError, Parameters
from privmean.reference.privmean import PrivmeanTranscript, covsafe_then_meansafe, delta_argument, privmean_parameters


def round_budget(n: int, t: int, epsilon: Real, delta: Real, ar: Arithmetic = FLOAT64) -> tuple[Real, Real]:
    """The (ε, δ) arguments of PRIVMEAN in round t.

    Departure (erratum 4): the paper passes (ε/t², δ/t²), which spends more than (ε, δ) in all.
    """
    share = 6 / (ar.pi**2 * t**2)
    epsilon_t = share * ar.number(epsilon)
    return epsilon_t, delta_argument(n, epsilon_t, share * ar.number(delta), ar)


def adamean_rounds(n: int, d: int, epsilon: Real, delta: Real, *, ar: Arithmetic = FLOAT64) -> list[Parameters]:
    """Each round's parameters. Departure (erratum 4): stop before the first round that Theorem 1 does not cover."""
    rounds: list[Parameters] = []
    for t in count(1):
        try:
            rounds.append(privmean_parameters(n, d * 2 ** (t - 1), *round_budget(n, t, epsilon, delta, ar), ar=ar))
        except NotCoveredError:
            if t == 1:
                raise
            break
    return rounds


def printed_rounds(n: int, d: int, epsilon: Real, delta: Real, *, ar: Arithmetic = FLOAT64) -> Iterator[Parameters]:
    """The endless rounds of the printed algorithm, which is not private (erratum 4)."""
    epsilon, delta = ar.number(epsilon), ar.number(delta)
    for t in count(1):
        yield privmean_parameters(n, d * 2 ** (t - 1), epsilon / t**2, delta / t**2, printed=True, ar=ar)


def first_release(
    x: Array, rounds: Iterable[Parameters], draw: Draw, *, blur: Real = 0, ar: Arithmetic = FLOAT64
) -> tuple[Array | None, list[PrivmeanTranscript]]:
    """Lines 1-4, with any parameters for the rounds and fresh noise in each."""
    transcripts = []
    for parameters in rounds:  # line 1
        noise = draw(parameters, x.shape[1])
        mu_tilde_t, Gamma = covsafe_then_meansafe(x, parameters, noise, blur=blur, ar=ar)  # line 2
        transcripts.append(Gamma)
        if mu_tilde_t is not None:  # line 3
            return mu_tilde_t, transcripts  # line 4
    return None, transcripts  # Departure (erratum 4): the rounds can run out.


def adamean(
    x: Array, epsilon: Real, delta: Real, draw: Draw, *, printed: bool = False, ar: Arithmetic = FLOAT64
) -> tuple[Array | None, list[PrivmeanTranscript]]:
    """The private mean of the n × d table x, or None, and each round's transcript.

    In real arithmetic the first value is (ε, δ)-private for tables that differ in one row, with n public. Raises
    NotCoveredError if Theorem 1 covers no round. `printed` is for audits: it can release a mean with no noise.
    """
    n, d = x.shape
    rounds = printed_rounds if printed else adamean_rounds
    return first_release(x, rounds(n, d, epsilon, delta, ar=ar), draw, ar=ar)
