"""What `fast.mean` will try, decided from n, d and the budget alone."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from privmean.fast.clipped.ledger import plan as clipped
from privmean.fast.ladder.calibration import least_draw_budget
from privmean.fast.ladder.menu import Menu, find_menu, gaussian_noise, log_prior_of
from privmean.fast.noise.privacy import Privacy

_LADDER_PREFERENCE = 1.4
# On a large table the ladder is several times quicker, and noise of this size adds under 5% to the total error.
_LARGE_TABLE_CELLS = 10**7
_NEGLIGIBLE_NOISE = 0.3


@dataclass(frozen=True)
class Route:
    """With a `ladder` menu, the ladder's selection goes first and may hand over to the clipped mean."""

    expected_noise: float
    """On Gaussian rows, in multiples of the sampling error."""
    ladder: Menu | None = None
    clipped_log_prior: float = -math.inf


@lru_cache(maxsize=64)
def choose_route(n: int, d: int, budget: Privacy) -> Route:
    """The route for a spendable budget. Raises NotCoveredError where n is too small for any useful answer."""
    clipped_noise = clipped.expected_noise(n, d, budget)
    menu = find_menu(n, d, budget)
    ladder_noise = gaussian_noise(menu)
    may_be_better = ladder_noise <= clipped_noise
    is_quick_and_ample = n * d >= _LARGE_TABLE_CELLS and ladder_noise <= _NEGLIGIBLE_NOISE
    if menu is None or not (may_be_better or is_quick_and_ample):
        return Route(clipped_noise)
    # The fallback must never refuse: by then budget is spent, and the refusal would depend on the data.
    if n < clipped.rows_needed(d, least_draw_budget(menu.remaining)):
        return Route(clipped_noise)
    # The selection keeps the ladder on rows about as tame as Gaussian ones, and hands over where it would prune much.
    rival_cost = max(clipped.expected_noise(n, d, menu.remaining), _LADDER_PREFERENCE * ladder_noise)
    rival_log_prior = float(log_prior_of(np.array(rival_cost), n, budget))
    return Route(ladder_noise, menu.beside(rival_log_prior), rival_log_prior)
