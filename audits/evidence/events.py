"""An event: a statistic of the outcome lies in an interval. It is plain data, so that a snippet can spell it out."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from privmean.audits.arrays import Bools, Floats
from privmean.audits.evidence.outcomes import is_fact
from privmean.audits.evidence.samples import Sample

Form = Literal["value", "fraction", "lowest bit", "last byte", "sum", "distance", "pattern"]
LARGEST = 1e150
"""Statistics of several numbers are fitted within this size, where squares do not overflow."""
_MOST_NAMED = 6


@dataclass(frozen=True)
class Statistic:
    """One number for each run, from the named ones. The most telling name comes first."""

    form: Form
    names: Sequence[str]
    weights: Sequence[float] = ()
    """Of each name, or for a "pattern" of each pattern."""
    centres: Sequence[float] = ()
    """Where a "distance" is from. In a "sum", what stands in for an absent number."""
    limits: Sequence[Sequence[float]] = ()
    """In a "sum", the lows and the highs that the numbers are clipped to."""
    patterns: Sequence[Sequence[float]] = ()
    decimals: Sequence[int] = ()
    """What each number of a pattern is rounded to."""
    edges: Sequence[float] = ()
    scores: Sequence[float] = ()
    """If there are any, the number is replaced by the score of its bin between the `edges`."""

    def __call__(self, sample: Sample) -> Floats:
        return self.of_columns(sample.select(self.names))

    def of_columns(self, values: Floats) -> Floats:
        """From the columns of `names`."""
        result: Floats
        with np.errstate(all="ignore"):
            if self.form == "value":
                result = values[:, 0]
            elif self.form == "fraction":
                result = np.round(values[:, 0] % 1, 4) % 1
            elif self.form in ("lowest bit", "last byte"):
                # A sum of floats lies on the grid of its coarser term, which shows what noise was added to [Mir12].
                fractions, exponents = np.frexp(np.abs(values[:, 0]))
                digits = np.ldexp(fractions, 53).astype(np.int64)
                bits = digits & 0xFF if self.form == "last byte" else np.log2(digits & -digits) + exponents - 53
                result = np.where(fractions > 0, bits, np.nan)
            elif self.form == "pattern":
                known, seen = row_hashes(np.array(self.patterns)), row_hashes(rounded(values, self.decimals))
                order = np.argsort(known)
                nearest = order[np.searchsorted(known[order][:-1], seen)]
                result = np.where(known[nearest] == seen, np.take(self.weights, nearest), 0.0)
            else:
                values = np.clip(np.where(np.isnan(values), self.centres, values), *self.limits or (-LARGEST, LARGEST))
                result = (np.abs(values - self.centres) if self.form == "distance" else values) @ self.weights
        if self.scores:
            result = np.where(np.isnan(result), np.nan, np.take(self.scores, np.digitize(result, self.edges)))
        return result

    def __str__(self) -> str:
        if self.scores:
            return f"the learned log ratio of {replace(self, scores=())}"
        first = _term(self.names[0])
        if self.form == "last byte":
            return f"the last 8 bits of {first}"
        if self.form == "value":
            return first
        if self.form == "fraction":
            return f"the fractional part of {first}"
        if self.form == "lowest bit":
            return f"the power of 2 of the lowest set bit of {first}"
        if self.form == "pattern":
            return "the learned log ratio of the outcome's pattern"
        terms = []
        for place, (name, weight) in enumerate(zip(self.names[:_MOST_NAMED], self.weights, strict=False)):
            term = _term(name)
            if self.form == "distance":
                term = f"|{term} − {self.centres[place]:.12g}|".replace("− -", "+ ")
            elif self.limits and not is_fact(name):
                term = f"clip({term}, {self.limits[0][place]:.12g}, {self.limits[1][place]:.12g})"
            terms.append(f"{'−' if weight < 0 else '+'} {'' if abs(weight) == 1 else f'{abs(weight):.4g}·'}{term}")
        if len(self.names) > _MOST_NAMED:
            terms.append(f"+ {len(self.names) - _MOST_NAMED} more such terms")
        return " ".join(terms).removeprefix("+ ")


@dataclass(frozen=True)
class Event:
    """low ≤ statistic ≤ high, or with `outside` all other runs, those without the statistic among them."""

    statistic: Statistic
    low: float = -math.inf
    high: float = math.inf
    outside: bool = False

    def __call__(self, sample: Sample) -> Bools:
        return self.holds_for(self.statistic(sample))

    def holds_for(self, values: Floats) -> Bools:
        holds: Bools = ((self.low <= values) & (values <= self.high)) != self.outside
        return holds

    def to_dict(self) -> dict[str, Any]:
        fields = {name: value for name, value in asdict(self.statistic).items() if len(value)}
        ends = {name: end for name, end in (("low", self.low), ("high", self.high)) if math.isfinite(end)}
        return fields | ends | ({"outside": True} if self.outside else {})

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> "Event":
        own = {name: fields[name] for name in ("low", "high", "outside") if name in fields}
        return cls(Statistic(**{name: value for name, value in fields.items() if name not in own}), **own)

    def __str__(self) -> str:
        statistic = self.statistic
        if statistic.form == "value" and is_fact(statistic.names[0]):
            no, yes = self.holds_for(np.array([0.0, 1.0]))
            return "anything happens" if no and yes else _stated(statistic.names[0], bool(yes))
        if statistic.form == "pattern":
            return self._patterns()
        if self.outside and math.isinf(self.low) != math.isinf(self.high):
            side = f"above {self.high:.15g}" if math.isinf(self.low) else f"below {self.low:.15g}"
            return f"{statistic} is {side}, or is absent or not finite"
        if self.low == -math.inf:
            interval = "a number" if self.high == math.inf else f"at most {self.high:.15g}"
        elif self.high == math.inf:
            interval = f"at least {self.low:.15g}"
        elif self.high - self.low < 1e-7 * max(abs(self.low), abs(self.high)) or self.low == -self.high > -1e-7:
            interval = f"{self.low / 2 + self.high / 2:.12g}"
        else:
            interval = f"between {self.low:.15g} and {self.high:.15g}"
        return f"{statistic} is {'not ' if self.outside else ''}{interval}"

    def _patterns(self) -> str:
        statistic = self.statistic
        takes_unseen = self.holds_for(np.zeros(1))[0]
        listed = np.flatnonzero(self.holds_for(np.array(statistic.weights)) != takes_unseen)
        if not len(listed):
            return "anything happens" if takes_unseen else "nothing happens"
        parts = [
            _stated(name, value == 1) if is_fact(name) else f"{name} is {value:.12g}"
            for name, value in zip(statistic.names, statistic.patterns[listed[0]], strict=True)
            if (value == 1 or name.endswith(" is True?") if is_fact(name) else not math.isnan(value))
        ] or [_stated(statistic.names[0], False)]
        example = ", ".join(parts[: 2 * _MOST_NAMED]) + (", …" if len(parts) > 2 * _MOST_NAMED else "")
        if len(listed) == 1:
            return f"the outcome is {'not ' if takes_unseen else ''}this: {example}"
        return f"the outcome is {'none' if takes_unseen else 'one'} of {len(listed)} patterns, such as: {example}"


def rounded(values: Floats, decimals: Sequence[int]) -> Floats:
    scales = 10.0 ** np.array(decimals)
    result: Floats = np.round(values * scales) / scales + 0.0
    return result


def row_hashes(values: Floats) -> NDArray[np.uint64]:
    """One number for each row, which equal rows share. All NaNs count as equal."""
    multipliers = np.random.default_rng(0).integers(2**63, size=values.shape[1], dtype=np.uint64) | np.uint64(1)
    bits = np.where(np.isnan(values), np.pi, values).view(np.uint64)
    mixed: NDArray[np.uint64] = (bits ^ bits >> np.uint64(32)) @ multipliers
    return mixed


def _stated(fact: str, holds: bool) -> str:
    if holds:
        return fact[:-1]
    return fact.removesuffix("True?") + "not True" if fact.endswith(" is True?") else f"it is not so that {fact[:-1]}"


def _term(name: str) -> str:
    return f"[1 if {name[:-1]}]" if is_fact(name) else name
