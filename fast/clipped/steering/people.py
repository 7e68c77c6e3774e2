"""How much weight a person gets in each of their groups."""

import numpy as np

from privmean.fast.clipped.ledger.queries import PartCounts
from privmean.fast.clipped.steering.scores import CLEAR
from privmean.fast.clipped.steering.survey import FEW, SMALL_SHARE, Survey


def choose_cap(survey: Survey) -> tuple[int, float]:
    """The number of groups up to which people weigh the same, and the part of all weight that the others lose."""
    answer = survey.ask(PartCounts(), 4 * SMALL_SHARE, everywhere=True)
    people = np.where(answer.values > CLEAR * answer.sigma, answer.values, 0.0)
    if not people.any():
        return survey.groups, 0.0
    parts = np.minimum(np.floor(2 ** (np.arange(len(people)) / 2)), survey.groups)
    cap = parts[np.argmax(np.cumsum(people) >= (1 - FEW) * people.sum())]
    # Some more are taken to hide in the noise just above those who show.
    people[min(np.flatnonzero(people)[-1] + 1, len(people) - 1)] += answer.sigma
    lost = np.average(1 - np.sqrt(np.minimum(cap / parts, 1)), weights=people * parts)
    return int(cap), float(lost)
