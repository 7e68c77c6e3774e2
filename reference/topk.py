"""TOPk [DHK23, Algorithm 1]."""

from privmean.reference.arithmetic import FLOAT64, Arithmetic, Array, Real


def topk(x: Array, k: int, xi_1: Array, xi_2: Array, *, ar: Arithmetic = FLOAT64) -> list[Real | None]:
    """Noisy values of the k entries of x that are largest under independent noise, and None for the other entries.

    If no entry moves by more than γ, Laplace noise of scale 3kγ/ε makes this ε-private. The paper's scale 2kγ/ε gives
    only 1.5ε (erratum 6).
    """
    x = ar.array(x)
    p = len(x)
    y_1 = x + ar.array(xi_1)  # line 1
    y_2 = x + ar.array(xi_2)  # line 2
    # Departure (erratum 10): noise does not break ties at ±∞, so the lowest index wins.
    R = set(sorted(range(p), key=lambda j: (-y_1[j], j))[:k])  # line 3
    x_tilde: list[Real | None] = []
    for j in range(p):  # line 4
        if j in R:  # line 5
            x_tilde.append(y_2[j])  # line 6
        else:  # line 7
            x_tilde.append(None)  # line 8
    return x_tilde  # line 9
