"""The samplers that a run used have the laws that the proofs assume."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import accumulate

import numpy as np
from scipy import stats

from privmean.audits.arrays import Floats
from privmean.audits.conformance.freshness import FALSE_ALARM
from privmean.audits.recording.checks import PLAN, Check, holds
from privmean.audits.recording.gaussian import JUDGE, rounding_check
from privmean.audits.recording.tape import Call, Draw, Tape
from privmean.fast.noise import samplers
from privmean.fast.noise.stream import Stream

_LAWS = {
    "laplace": stats.laplace,
    "exponential": stats.expon,
    "precise_normals": stats.norm,
    "rounded_gaussian": stats.norm,
}
_VARIATES = {"precise_normals": 40_000}
_VARIATES_BY_DEFAULT = 400_000
_SMALL_BATCH, _SMALL_BATCHES = 64, 500
_REDRAWS = 20
_DEVIATIONS = float(stats.norm.isf(FALSE_ALARM / 2))
# Of 560, in lowest terms.
_LEAST_NORMAL_BITS = 520
# No δ that the library accepts lies beyond this exponential variate.
_FAR_TAIL = 240.0


def sampler_checks(draws: Sequence[Draw], rng: np.random.Generator) -> Iterator[Check]:
    """Each sampler as the run called it, in one long batch and in many as short as the run's shortest."""
    for law in sorted({draw.law for draw in draws}):
        draw = min(
            (draw for draw in draws if draw.law == law), key=lambda draw: (len(draw.result) < 2, len(draw.result))
        )
        stream, size = Stream(rng.bytes(32)), len(draw.result)
        yield from _law_checks(law, _sample(draw, stream, _VARIATES.get(law, _VARIATES_BY_DEFAULT)))
        if size <= _SMALL_BATCH:
            yield from _law_checks(law, np.concatenate([_sample(draw, stream, size) for _ in range(_SMALL_BATCHES)]))
        if law == "precise_normals":
            bits = min(Fraction(normal).denominator.bit_length() for normal in draw.result)
            yield holds(PLAN, "the normals have 560 bits after the point", bits > _LEAST_NORMAL_BITS, f"about {bits}")
        if law in ("laplace", "exponential"):
            farthest = abs(float(_sample(draw, _LuckyStream(rng.bytes(32)), 1)[0]))
            yield holds(
                PLAN, f"the tail of {law} has no end", _FAR_TAIL < farthest < math.inf, f"reached {farthest:.3g}"
            )


def integer_checks(bits: int, rng: np.random.Generator) -> Iterator[Check]:
    """Uniform integers of this many bits, and below a bound that is not a power of two."""
    stream, count = Stream(rng.bytes(32)), 4000
    words = [stream.bits(bits) for _ in range(count)]
    ones = np.array([list(f"{word:0{bits}b}"[-bits:]) for word in words]) == "1"
    worst = float(np.abs(2 * ones.mean(axis=0) - 1).max()) * math.sqrt(count)
    yield Check(PLAN, "bias of a random bit, in standard errors", worst, float(stats.norm.isf(FALSE_ALARM / 2 / bits)))
    bound = 3 << bits
    yield _uniformity_check("below", np.array([samplers.below(stream, bound) / bound for _ in range(count)]))


def choice_check(choose: Callable[[Stream, Floats], int]) -> Check:
    """Each option gets its own share of the uniform integers, however small that is."""
    log_weights = np.array([-690.0, -200.0, -30.0, -np.inf, -3.0, 0.0, -1.0]) - 1000
    weights = JUDGE.exp(JUDGE.array(log_weights))
    ends = [0, *accumulate(weights / weights.sum())]
    wrong = 0
    for option in np.flatnonzero(np.isfinite(log_weights)):
        for part in (2.0**-30, 1 - 2.0**-30):
            share = ends[option] + part * (ends[option + 1] - ends[option])
            with Tape() as tape:
                tape.intercept(samplers, "below", lambda _below, _stream, bound, share=share: int(share * bound))
                wrong += choose(Stream(bytes(32)), log_weights) != option
    with Tape() as tape:
        tape.intercept(samplers, "below", lambda _below, _stream, _bound: 0)
        # A weight that underflows must stay possible.
        wrong += choose(Stream(bytes(32)), np.array([-5000.0, 0.0])) != 0
    return Check(PLAN, "picks that do not follow the weights", wrong, 0)


def final_draw_checks(draws: Sequence[Call], rng: np.random.Generator) -> Iterator[Check]:
    """A second rounding changes only some outputs, so each recorded release is drawn again with other normals."""
    stream = Stream(rng.bytes(32))
    for draw in draws:
        *moments, scale, normals = draw.arguments
        for _ in range(_REDRAWS):
            normals = samplers.precise_normals(stream, len(normals))
            yield rounding_check(replace(draw, result=draw.function(*moments, scale, normals)), scale, normals)


class _LuckyStream(Stream):
    """Its first words are 0, which is how the exponential sampler reaches far into its tail."""

    _zeros = 64

    def take_bytes(self, count: int) -> bytes:
        self._zeros -= 1
        return bytes(count) if self._zeros >= 0 else super().take_bytes(count)


def _sample(draw: Draw, stream: Stream, size: int) -> Floats:
    values = np.array(draw.sampler(stream, *draw.parameters, size), dtype=np.float64)
    return values / draw.parameters[0] if draw.parameters else values


def _law_checks(law: str, values: Floats) -> Iterator[Check]:
    count, uniforms = len(values), _LAWS[law].cdf(values)
    yield _uniformity_check(law, uniforms)
    # The sum that says most about the scale has a gamma law.
    shape, total = (count / 2, (values**2).sum() / 2) if _LAWS[law] is stats.norm else (count, np.abs(values).sum())
    allowed = float(stats.gamma.isf(FALSE_ALARM / 2, shape)) / shape - 1
    yield Check(PLAN, f"the spread of {law}", abs(float(total) / shape - 1), allowed, f"{count:,} variates")
    for name, part in (("values", uniforms), ("sizes", np.abs(2 * uniforms - 1))):
        correlation = 12 * float(((part[1:] - 0.5) * (part[:-1] - 0.5)).mean())
        yield Check(
            PLAN, f"correlation of neighbouring {name} of {law}", abs(correlation), _DEVIATIONS / math.sqrt(count - 1)
        )


def _uniformity_check(law: str, uniforms: Floats) -> Check:
    """By the Dvoretzky–Kiefer–Wolfowitz inequality."""
    count = len(uniforms)
    distance = float(np.abs(np.sort(uniforms) - (np.arange(count) + 0.5) / count).max())
    allowed = math.sqrt(math.log(2 / FALSE_ALARM) / (2 * count))
    return Check(PLAN, f"the distribution function of {law}", distance, allowed, f"{count:,} variates")
