"""Many outcomes as one matrix."""

from collections import Counter
from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass

import numpy as np

from privmean.audits.arrays import Floats
from privmean.audits.evidence.outcomes import MOST_ITEMS, Outcome, is_fact

_MOST_RARE, _RARE_SHARE = 256, 0.1


@dataclass(frozen=True)
class Sample:
    """Many runs on one table, with a row for each run and a column for each name."""

    places: dict[str, int]
    values: Floats

    @classmethod
    def named(cls, names: Iterable[str], values: Floats) -> "Sample":
        return cls({name: place for place, name in enumerate(names)}, values)

    @classmethod
    def of(cls, outcomes: Sequence[Outcome], wanted: Sequence[str] | None = None) -> "Sample":
        """With no `wanted`, the commonest names are kept: a random text would bring a new one in each run."""
        layouts: dict[tuple[str, ...], list[int]] = {}
        for run, outcome in enumerate(outcomes):
            layouts.setdefault(tuple(outcome.names), []).append(run)
        if wanted is None:
            counts: Counter[str] = Counter()
            for layout, runs in layouts.items():
                counts.update(dict.fromkeys(layout, len(runs)))
            wanted = _commonest(counts, len(outcomes))
        places = {name: place for place, name in enumerate(wanted)}
        # The last column takes the names that are not kept.
        values = np.tile(_absent([*places, ""]), (len(outcomes), 1))
        for layout, runs in layouts.items():
            columns = np.array([places.get(name, -1) for name in layout], dtype=np.intp)
            values[np.array(runs)[:, None], columns] = [outcomes[run].values for run in runs]
        return cls(places, values[:, :-1])

    def __len__(self) -> int:
        return len(self.values)

    def joined(self, later: "Sample", most_numbers: int) -> "Sample":
        """The runs of both, or as many of the latest as fit."""
        names = list(self.places | later.places)
        if len(names) > max(len(self.places), _MOST_RARE):
            names = _commonest(self._counts() + later._counts(), len(self) + len(later))
        room = max(most_numbers // max(len(names), 1) - len(later), 1)
        earlier = Sample(self.places, self.values[-room:])
        return Sample.named(names, np.vstack([earlier.select(names), later.select(names)]))

    def without(self, names: Set[str]) -> "Sample":
        kept = [name for name in self.places if name not in names]
        return self if len(kept) == len(self.places) else Sample.named(kept, self.select(kept))

    def select(self, names: Sequence[str]) -> Floats:
        places = np.array([self.places.get(name, -1) for name in names], dtype=np.intp)
        if (places >= 0).all():
            return self.values[:, places]
        values = np.tile(_absent(names), (len(self), 1))
        values[:, places >= 0] = self.values[:, places[places >= 0]]
        return values

    def _counts(self) -> Counter[str]:
        is_present = np.where([*map(is_fact, self.places)], self.values == 1, self.values == self.values)
        return Counter(dict(zip(self.places, is_present.sum(axis=0).tolist(), strict=True)))


def _absent(names: Sequence[str]) -> Floats:
    return np.array([0.0 if is_fact(name) else np.nan for name in names])


def _commonest(counts: Counter[str], runs: int) -> list[str]:
    """The numbers that many runs have, and a few of the other names."""
    usual = [name for name, count in counts.most_common() if count > max(_RARE_SHARE * runs, runs > 1)]
    kept = {*[name for name in usual if not is_fact(name)][:MOST_ITEMS]}
    kept |= {*[name for name, _ in counts.most_common() if name not in kept][:_MOST_RARE]}
    return [name for name in counts if name in kept]
