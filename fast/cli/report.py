"""A Release in plain words. Only its fields are used, so the text is as safe to publish as it is."""

import math
import textwrap

from privmean.fast.release import Release, means_table

_WIDTH = 100
_PRUNING = "Outlying rows are pruned, which can bias the mean of a skewed or heavy-tailed column."
_BIAS = {
    "ladder": f"{_PRUNING} Rows with a missing cell are left out.",
    "clipped": "Far rows are clipped toward the centre, which can bias the mean of a skewed or heavy-tailed column. "
    "Rows with a missing cell are left out.",
    "privmean": f"{_PRUNING} Rows with a missing cell count as outliers.",
    "adamean": f"{_PRUNING} Rows with a missing cell count as outliers.",
}
_DEFAULT_METHOD = "--method mean, which copes with heavy tails and missing cells"
_AFTER_DECLINING = {"privmean": f"a larger --B, --method adamean, or {_DEFAULT_METHOD}"}
_SEEDED = "This run was seeded, so it is NOT private: whoever knows the seed can subtract the noise."


def describe(release: Release) -> str:
    heading = (
        f"Private mean of {release.n:,} rows "
        f"(method {release.method}, epsilon = {release.epsilon!r}, delta = {release.delta!r})"
    )
    if release.mean is None:
        parts = [heading, paragraph(_declined(release.method))]
    else:
        parts = [heading, means_table(release), paragraph(f"{_noise(release.noise_ratio)} {_BIAS[release.method]}")]
    return "\n\n".join([*parts, _SEEDED] if release.seeded else parts)


def paragraph(text: str) -> str:
    return textwrap.fill(text, _WIDTH, break_on_hyphens=False)


def multiple(ratio: float) -> str:
    """Two significant digits, with no exponent in the usual range."""
    return f"{float(f'{ratio:.2g}'):,g}"


def _noise(ratio: float | None) -> str:
    if ratio is None:
        return (
            "The noise cannot be stated beside the sampling error: at least one column is constant, or too rare or "
            "incomplete to show through the noise, so treat the result with care."
        )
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
