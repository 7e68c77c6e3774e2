"""The fast path's public parameters, restated for the reference."""

from privmean.reference.ladder import Ladder, LadderParameters
from privmean.reference.ladder_selection import Rival


def reference_parameters(fast, floor):
    return LadderParameters(
        ladder=Ladder(u=fast.u, sigma=fast.spacing, N=fast.N, M=fast.M, floor=floor),
        K=fast.K,
        J=fast.J,
        c=fast.c,
        epsilon_1=fast.test.epsilon,
        delta_1=fast.test.delta,
    )


def reference_option(menu, entry, step):
    """The entry one past the last is the rival estimator."""
    M = int(menu.M[step])
    if entry == len(menu.u):
        return Rival(M=M)
    return Ladder(u=menu.u[entry], sigma=menu.spacing[entry], N=int(menu.N[entry]), M=M, floor=menu.floor)
