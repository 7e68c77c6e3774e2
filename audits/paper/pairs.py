"""Adjacent tables built around the thresholds of COVSAFE and MEANSAFE."""

import math
from dataclasses import replace

from privmean.audits.targets.pairs import FAR, ClusterPair
from privmean.fast.paper.accountant import Plan

# COVSAFE subtracts the second half of the rows from the first, so a row r in the first half gives the difference r + 1.
_BULK_DIFFERENCE = 2.0


def row_with_norm(squared_norm: float, copies: int, n: int, pruned: int = 0) -> float:
    """The value at which that many rows in the first half each have this squared norm in COVSAFE."""
    return _BULK_DIFFERENCE * math.sqrt(squared_norm * (n / 2 - copies - pruned) / (n - copies * squared_norm)) - 1


def threshold_cluster(n: int, B: float, count: int, far: int = 0) -> ClusterPair:
    """A cluster that COVSAFE just keeps thanks to row 0, and just prunes once row 0 is itself pruned."""
    position = row_with_norm(B * (1 - B / (2 * n)), count + 1, n, far)
    name = "a cluster at COVSAFE's threshold"
    return ClusterPair(name=name, n=n, row=0.95 * position, replacement=FAR, count=count, position=position, far=far)


def hard_pairs(plan: Plan) -> dict[str, ClusterPair]:
    """The tables have plan.n rows."""
    n = plan.n
    reach = row_with_norm(plan.B_c * math.exp(-2 * plan.sigma_z), 1, n)
    edge = ClusterPair(name="the edge of an abort test", n=n, row=1.0, replacement=FAR)
    cluster = threshold_cluster(n, plan.B_c, int(plan.m + 2 * plan.w_c))
    pruned_by_covsafe_only = row_with_norm(1.2 * plan.B_c, int(plan.m), n)
    twins = int(plan.m_2 + 2 * plan.w_m)
    # Twins add nothing to the covariance. Row 0's pair adds `reach` squared in x′ only, which shrinks every diameter.
    variance = (_BULK_DIFFERENCE**2 * (n / 2 - twins - 1) + reach**2 / 2) / n
    diameter = math.sqrt(plan.B_m * variance) / 4
    return {
        "row": ClusterPair(name="a row at COVSAFE's threshold", n=n, row=reach, replacement=-reach - 2),
        "cluster": cluster,
        "noisy cluster": replace(cluster, position=row_with_norm(plan.B_c * math.exp(-plan.sigma_z), twins, n)),
        "cascade": replace(cluster, name="a cascade", ratio=1 - plan.B_c / (2 * n)),
        "groups": ClusterPair(
            name="groups at MEANSAFE's threshold",
            n=n,
            row=0.0,
            replacement=reach,
            count=twins,
            position=diameter - 1,
            twinned=True,
        ),
        "pair edge": replace(edge, count=int(plan.m), position=pruned_by_covsafe_only),
        "group edge": replace(edge, far=int(plan.m_2)),
        "both edges": replace(
            edge,
            name="the edge of both abort tests",
            count=max(int(plan.m - plan.m_2), 0),
            position=pruned_by_covsafe_only,
            far=int(plan.m_2) + 2,
        ),
        "block": replace(edge, name="a far block of b rows", row=FAR, replacement=1.0, far=plan.b - 1, twinned=True),
    }
