"""From the steering's result to what the caller gets. All of it is post-processing."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from privmean.fast.clipped.arguments import Payment
from privmean.fast.clipped.ledger.rows import Reading
from privmean.fast.clipped.steering.outcome import Outcome
from privmean.fast.numerics.arrays import Bools, Floats
from privmean.fast.release import Release
from privmean.fast.results.grouped import GroupedRelease
from privmean.fast.results.margins import Margins
from privmean.fast.results.printing import estimate

_MOST_NAMED, _MOST_PLACES = 8, 4
_SMALLEST = 5e-324


@dataclass(frozen=True)
class Subject:
    """What the means are over, where there are people, and the name of the column of weights."""

    over: str | None
    weights: str | None = None

    @property
    def is_weighted(self) -> bool:
        return self.over == "rows" or self.weights is not None

    @property
    def units(self) -> str:
        return "people" if self.over else "rows"


def release(
    outcome: Outcome,
    sums: Outcome,
    reading: Reading,
    payment: Payment,
    columns: tuple[str, ...] | None,
    n: int | None,
    seeded: bool,
    subject: Subject,
) -> Release:
    """`sums` has the mean over units of what each adds to the total."""
    total, total_margins = _totals(sums, reading, subject, group=0)
    mean, margins = _within_bounds(outcome, reading, subject, group=0)
    is_learned, notes = ~np.isnan(mean), _dropped_note(outcome, reading, subject)
    if not is_learned.all():
        notes.append(
            f"Nothing was learned about {_named(~is_learned, columns)}: too few usable cells stood out from the noise."
        )
    if (is_open := is_learned & np.isinf(margins.above + margins.below)).any():
        notes.append(
            f"Some rows lie too far out to be measured, so the mean of {_named(is_open, columns)} may be far off."
        )
    if (is_constant := outcome.looks_constant & (reading.lows < reading.highs)).any():
        notes.append(
            f"No variation showed in {_named(is_constant, columns)}. About {outcome.unseen:,.0f} {subject.units} "
            "could differ unseen, and without bounds the interval takes them to differ by about 1, or by the value if "
            "that is less."
        )
    notes += _unseen_note(outcome, reading, columns, subject)
    ratios = (margins.noise / margins.sampling)[is_learned & (margins.noise > 0) & ~outcome.looks_constant]
    ratio = float(np.sqrt(np.mean(ratios**2))) if len(ratios) else np.nan
    return Release(
        mean=mean,
        epsilon=payment.privacy.epsilon,
        delta=payment.privacy.delta,
        method="clipped",
        n=n,
        columns=columns,
        noise_ratio=ratio if np.isfinite(ratio) else None,
        noise_scale=np.where(is_learned, margins.noise, np.nan) if is_learned.any() else None,
        seeded=seeded,
        neighbours=payment.neighbours,
        mu=payment.grant.mu,
        count=float(outcome.count[0]),
        notes=tuple(notes),
        margins=margins,
        total=total,
        total_margins=total_margins,
        over=subject.over,
        weights=subject.weights,
    )


def grouped_release(
    outcome: Outcome,
    sums: Outcome,
    reading: Reading,
    payment: Payment,
    columns: tuple[str, ...] | None,
    by: tuple[str, ...],
    keys: Sequence[Hashable],
    key_risk: float,
    seeded: bool,
    subject: Subject,
) -> GroupedRelease:
    total, total_margins = _totals(sums, reading, subject)
    mean, margins = _within_bounds(outcome, reading, subject)
    notes = _dropped_note(outcome, reading, subject)
    if key_risk:
        notes.append("The keys were found privately, so groups too small to stand out from the noise are not listed.")
    if unknown := int(np.isnan(mean).any(axis=1).sum()):
        notes.append(
            f"Nothing was learned about some or all columns in {unknown:,} of the {len(keys):,} groups: they are too "
            "small for the noise, or lie too far from the others."
        )
    notes += _unseen_note(outcome, reading, columns, subject)
    return GroupedRelease(
        by=by,
        keys=list(keys),
        columns=columns,
        mean=mean,
        count=outcome.count,
        epsilon=payment.privacy.epsilon,
        delta=payment.privacy.delta,
        mu=payment.grant.mu,
        key_risk=key_risk,
        overlapping=outcome.cap > 1,
        seeded=seeded,
        notes=tuple(notes),
        margins=margins,
        total=total,
        total_margins=total_margins,
        over=subject.over,
        weights=subject.weights,
    )


def _within_bounds(
    outcome: Outcome, reading: Reading, subject: Subject, group: int | slice = slice(None)
) -> tuple[Floats, Margins]:
    lows, highs, box = reading.lows, reading.highs, outcome.box
    noise = np.where(lows < highs, np.maximum(outcome.noise, _SMALLEST), 0.0)
    margins = Margins(
        noise[group],
        outcome.above[group],
        outcome.below[group],
        outcome.sampling[group],
        outcome.counts[group],
        lows,
        highs,
        None if subject.is_weighted else np.maximum(outcome.seen_lows, lows)[group],
        None if subject.is_weighted else np.minimum(outcome.seen_highs, highs)[group],
        box and replace(box, sums=box.sums[group], counts=box.counts[group]),
    )
    return np.clip(outcome.mean, lows, highs)[group] + 0.0, margins


def _totals(
    sums: Outcome, reading: Reading, subject: Subject, group: int | slice = slice(None)
) -> tuple[Floats, Margins]:
    """The mean over units times their noisy number. The two errors add, whatever their correlation."""
    mean = sums.mean if subject.is_weighted else np.clip(sums.mean, reading.lows, reading.highs)
    lows, highs = np.where(reading.lows < 0, -np.inf, 0.0), np.where(reading.highs > 0, np.inf, 0.0)
    total, cells = mean * sums.cells, np.maximum(sums.cells, sums.cell_noise)
    total = np.where(np.isfinite(total), np.clip(total, lows, highs), np.nan)
    # People in very many groups were counted as less than one in each.
    lost = total * sums.lost_weight / (1 - sums.lost_weight)
    margins = Margins(
        (sums.noise * cells + np.abs(mean) * sums.cell_noise)[group],
        (sums.above * cells + np.maximum(lost, 0))[group],
        (sums.below * cells + np.maximum(-lost, 0))[group],
        np.full(total.shape, np.inf)[group],
        sums.cells[group],
        lows,
        highs,
    )
    return total[group] + 0.0, margins


def _unseen_note(outcome: Outcome, reading: Reading, columns: tuple[str, ...] | None, subject: Subject) -> list[str]:
    """What the interval assumes. Of several groups, it names the values for the largest."""
    if np.isnan(outcome.mean).all():
        return []
    units = f"{subject.units} of a group" if reading.groups else subject.units
    if subject.is_weighted:
        return [
            f"Up to about {outcome.unseen:,.0f} {units} could lie unseen far from the rest, or weigh far more. The 95% "
            "interval allows for a tail that thins out, but not for a separate cluster."
        ]
    group, places = int(outcome.count.argmax()), []
    for k in np.flatnonzero(~np.isnan(outcome.mean[group]) & ~outcome.looks_constant):
        low, high = outcome.seen_lows[group, k], outcome.seen_highs[group, k]
        sides = [f"below {estimate(low, low, high)}"] * bool(low > reading.lows[k])
        sides += [f"above {estimate(high, low, high)}"] * bool(high < reading.highs[k])
        if sides:
            places.append(f"{' or '.join(sides)} in column {repr(columns[k]) if columns else k}")
    if not places:
        return []
    named = "; ".join(places[:_MOST_PLACES])
    if reading.groups:
        named = f"in the largest group, {named}"
    is_all = len(places) <= _MOST_PLACES and not reading.groups
    rest = "" if is_all else " The others' values are in margins.seen_lows and seen_highs."
    return [
        f"Up to about {outcome.unseen:,.0f} {units} could lie unseen far from the rest: {named}. The 95% interval "
        f"allows for a tail that thins out there, but not for a separate cluster.{rest}"
    ]


def _dropped_note(outcome: Outcome, reading: Reading, subject: Subject) -> list[str]:
    if not outcome.dropped:
        return []
    causes = "every cell missing" if reading.keep else "a missing cell"
    causes += ", or a weight that is not a positive number" if subject.weights is not None else ""
    causes += ", or a key that is not listed" if reading.groups else ""
    advice = "" if reading.keep else ' With incomplete="keep", each column uses the cells that it has.'
    return [f"By a noisy count, about {outcome.dropped:.0%} of the {subject.units} were dropped for {causes}.{advice}"]


def _named(chosen: Bools, columns: tuple[str, ...] | None) -> str:
    names = [repr(columns[k]) if columns else str(k) for k in np.flatnonzero(chosen)]
    others = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return f"column{'s' * (len(names) > 1)} {', '.join(names[:_MOST_NAMED])}{others}"
