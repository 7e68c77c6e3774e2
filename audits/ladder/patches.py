"""Every name in fast/ that the audits of the ladder patch: to record a call, or to plant a bug."""

from collections.abc import Iterator
from contextlib import contextmanager

from privmean.audits.recording.patching import Bug, all_like_first, altered, replaced
from privmean.audits.recording.tape import Tape
from privmean.fast.ladder import call, core
from privmean.fast.ladder.calibration import ACCEPT_BITS, accept_probability
from privmean.fast.noise import samplers
from privmean.fast.noise.gaussian import gaussian_release
from privmean.fast.noise.stream import Stream

PLANNERS = [(call, "run_ladder")]
"""Where the public call hands over its menu, as the second argument."""
_CERTAIN = 1 << ACCEPT_BITS


def watch(tape: Tape) -> None:
    for owner, name in [
        *PLANNERS,
        (call, "choose"),
        (call, "ladder"),
        (core, "accept_probability"),
        (core, "gaussian_release"),
        (samplers, "below"),
        (Stream, "bits"),
    ]:
        tape.watch(owner, name)


def noise_times(factor: float) -> Bug:
    return replaced(
        core,
        "gaussian_release",
        lambda mean, root, exponents, scale, normals: gaussian_release(mean, root, exponents, factor * scale, normals),
    )


no_gaussian = altered(call, "precise_normals", lambda normals: [0 * normal for normal in normals])
noise_reused = replaced(
    core,
    "gaussian_release",
    lambda mean, root, exponents, scale, normals: gaussian_release(
        mean, root, exponents, scale, all_like_first(normals)
    ),
)
test_skipped = replaced(core, "accept_probability", lambda score, p: _CERTAIN)
test_without_noise = replaced(core, "accept_probability", lambda score, p: _CERTAIN * (score <= p.K // 2))
test_off_by_one = replaced(core, "accept_probability", lambda score, p: accept_probability(score - 1, p))


@contextmanager
def selection_sharpened() -> Iterator[None]:
    """The public call has its own name for the weights."""
    in_core, in_call = (altered(owner, "selection_log_weights", lambda logs: 2 * logs) for owner in (core, call))
    with in_core(), in_call():
        yield
