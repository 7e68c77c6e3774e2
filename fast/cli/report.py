"""A Release in plain words. Only its fields are used, so the text is as safe to publish as it is."""

import math
import textwrap

import numpy as np

from privmean.fast.release import Release, means_table
from privmean.fast.results.grouped import GroupedRelease
from privmean.fast.results.printing import subject

_WIDTH = 100
_PRUNING = "Outlying rows are pruned, which can bias the mean of a skewed or heavy-tailed column."
_BIAS = {
    "ladder": f"{_PRUNING} Rows with a missing cell are left out.",
    "clipped": "Each interval is for this table's own mean, and allows for the noise and for the bias from far rows.",
    "privmean": f"{_PRUNING} Rows with a missing cell count as outliers.",
    "adamean": f"{_PRUNING} Rows with a missing cell count as outliers.",
}
_DEFAULT_METHOD = "--method mean, which copes with heavy tails and missing cells"
_AFTER_DECLINING = {"privmean": f"a larger --B, --method adamean, or {_DEFAULT_METHOD}"}
_SEEDED = "This run was seeded, so it is NOT private: whoever knows the seed can subtract the noise."


def describe(release: Release) -> str:
    units = "people" if release.over else "rows"
    rows = f"{release.n:,} rows" if release.n is not None else f"about {release.count:,.0f} {units}"
    heading = f"Private mean of {rows} {_terms(release)}"
    if release.mean is None:
        return _joined(release, heading, paragraph(_declined(release.method)))
    remark = [paragraph(f"{_noise(release.noise_ratio)} {_BIAS[release.method]}")] * (not np.isnan(release.mean).all())
    return _joined(release, heading, means_table(release), *remark)


def describe_groups(release: GroupedRelease) -> str:
    heading = f"Private means of {len(release.keys):,} groups {_terms(release)}"
    return _joined(release, heading, release.table(), paragraph(_BIAS[release.method]))


def _terms(release: Release | GroupedRelease) -> str:
    relation = ", add-remove" * (release.neighbours == "add-remove")
    return f"(method {release.method}, epsilon = {release.epsilon!r}, delta = {release.delta!r}{relation})"


def _joined(release: Release | GroupedRelease, *parts: str) -> str:
    notes = (paragraph(note.replace('incomplete="keep"', "--incomplete keep")) for note in release.notes)
    return "\n\n".join(
        [*parts, *map(paragraph, subject(release.over, release.weights)), *notes, *[_SEEDED] * release.seeded]
    )


def paragraph(text: str) -> str:
    return textwrap.fill(text, _WIDTH, break_on_hyphens=False)


def multiple(ratio: float) -> str:
    """Two significant digits, with no exponent in the usual range."""
    return f"{float(f'{ratio:.2g}'):,g}"


def _noise(ratio: float | None) -> str:
    if ratio is None:
        return "The noise cannot be stated beside the sampling error, since no column was seen to vary."
    size = f"The privacy noise is about {multiple(ratio)} times the sampling error"
    if ratio < 1:
        growth = math.hypot(1, ratio) - 1
        percent = "under 1%" if growth < 0.01 else f"about {growth:.0%}"
        return f"{size}, so privacy costs less than sampling does: it widens the error bars by {percent}."
    return f"{size}, so most of the error comes from privacy. More rows, fewer columns or a larger epsilon reduce it."


def _declined(method: str) -> str:
    return (
        "No mean: the mechanism declined (⊥). Its private test found too many "
        "outlying or incomplete rows to release safely. The budget is spent all the same, and another run spends it "
        f"again. Try {_AFTER_DECLINING.get(method, _DEFAULT_METHOD)}."
    )
