"""Adjacent tables built around the rungs of one ladder."""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from privmean.audits.targets.pairs import FAR, ClusterPair
from privmean.fast.ladder.calibration import LadderParameters


def hard_pairs(n: int, p: LadderParameters) -> dict[str, ClusterPair]:
    def level(rung: float) -> float:
        return p.u - rung * p.spacing

    def straddling(name: str, count: int, rung: int) -> ClusterPair:
        return _straddling(replace(row, name=name, count=count), level(rung))

    # The farthest that a row can lie and keep its whole weight.
    reach = math.sqrt((n - p.N - p.K) / level(p.K - 1) - 1)
    row = ClusterPair(name="a row at the pruning threshold", n=n, row=reach, replacement=-reach)
    last_rung, most_pruned = p.K + p.J - 1, p.N + p.K - 1
    cluster = straddling("a cluster on the last rung, held there by one row", most_pruned, last_rung)
    return {
        "row": row,
        "cluster": cluster,
        "small cluster": straddling("a small cluster on the last rung", p.N + p.K // 3, last_rung),
        "first rung": straddling("a cluster on the first rung", p.N + p.K // 2, 0),
        "cascade": replace(cluster, name="a cascade", row=cluster.position, ratio=1 + 1 / (2 * level(last_rung))),
        "edge": edge_pair(n, p.N + p.K // 2),
        "far edge": edge_pair(n, most_pruned),
        # Far equal rows each have leverage 1/count, so one more of them lifts them all onto the last rung.
        "block": replace(row, name="a far block that one row completes", replacement=FAR, far=int(level(last_rung))),
    }


def edge_pair(n: int, outliers: int) -> ClusterPair:
    """One outlier more in x′. They thin out, because equal rows would hold each other in."""
    name = "the edge of the abort test"
    return ClusterPair(name=name, n=n, row=1.0, replacement=FAR, count=outliers, position=100.0, ratio=1.02)


def _straddling(pair: ClusterPair, level: float) -> ClusterPair:
    """The pair with its cluster moved to where its depth is above `level` on one table and below it on the other."""

    def excess_depth(position: float) -> float:
        columns = [table[:, 0] for table in replace(pair, position=position).tables()]
        return float(np.mean([pair.n / (1 + (position - x.mean()) ** 2 / x.var()) for x in columns])) - level

    return replace(pair, position=brentq(excess_depth, 0.5, FAR, xtol=1e-12))
