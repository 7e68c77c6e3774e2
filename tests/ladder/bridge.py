"""The fast path's public parameters, restated for the reference."""

from privmean.reference.ladder import Ladder, LadderParameters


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
    M = int(menu.M[step])
    return Ladder(u=menu.u[entry], sigma=menu.spacing[entry], N=int(menu.N[entry]), M=M, floor=menu.floor)
