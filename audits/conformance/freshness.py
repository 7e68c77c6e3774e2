"""No random value serves twice, within a call or across calls, and all come from the call's own keystream."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.stats import poisson

from privmean.audits.conformance.protocol import Protocol
from privmean.audits.recording.checks import PLAN, Check, holds
from privmean.audits.recording.tape import Draw, Keystream, Tape, aes_keystream

FALSE_ALARM = 1e-10
"""The chance that one statistical check fails on honest code."""
_KEY_BYTES = 32
_LEAST_BYTES_PER_VARIATE = 4


@dataclass(frozen=True)
class _Batch:
    name: str
    values: NDArray[Any]
    coincidence: float
    """A bound on the chance that a fresh value of this kind equals a given one."""


def freshness_checks(tapes: Sequence[Tape]) -> Iterator[Check]:
    """For calls with different seeds, of any estimator."""
    draws = [draw for tape in tapes for draw in tape.draws]
    streams = [stream for tape in tapes for stream in tape.streams.values()]
    yield _repeats_check("variates that repeat", [_magnitudes(draw) for draw in draws])
    yield _repeats_check("words of the keystreams that repeat", [_words(stream) for stream in streams])
    starved = {draw.law for draw in draws if draw.bytes_taken < _LEAST_BYTES_PER_VARIATE * len(draw.result)}
    yield holds(PLAN, "every variate is made from the keystream", not starved, ", ".join(sorted(starved)))
    yield holds(PLAN, "every stream is AES-256 in counter mode", all(map(_is_aes, streams)))
    yield holds(PLAN, "every further key is 256 bits of the call's stream", all(map(_has_derived_keys, tapes)))


def unseeded_check(protocol: Protocol) -> Check:
    """These calls end before they read a row, so nothing unseeded is ever recorded of a table."""
    keys = []
    for _ in range(2):
        with Tape() as system:
            system.watch(os, "urandom")
            streams = protocol.plan(protocol.settings[0], None)[1].streams.values()
        secret = [call.result for call in system.calls["urandom"]]
        keys += [stream.key for stream in streams if stream.key in secret and len(stream.key) == _KEY_BYTES][:1]
    return holds(PLAN, "each unseeded call gets a new key from the operating system", len(set(keys)) == 2)


def _magnitudes(draw: Draw) -> _Batch:
    """Signs are dropped, because a variate and its negative are one draw."""
    coincidence = 1 / draw.parameters[0] if draw.law == "rounded_gaussian" else 2.0**-52
    return _Batch(f"{len(draw.result)} of {draw.law}", np.abs(draw.values), coincidence)


def _words(stream: Keystream) -> _Batch:
    words = np.frombuffer(bytes(stream.output), dtype=np.uint64, count=len(stream.output) // 8)
    return _Batch(f"a stream of {len(stream.output)} bytes", words, 2.0**-64)


def _repeats_check(name: str, batches: Sequence[_Batch]) -> Check:
    """Chance explains a few repeats among long batches, so each pair of batches has its own allowance."""
    if not batches:
        return holds(PLAN, name, False, "nothing was drawn")
    values = np.concatenate([batch.values for batch in batches])
    order = np.argsort(values, kind="stable")
    owners = np.repeat(np.arange(len(batches)), [len(batch.values) for batch in batches])[order]
    repeats = np.flatnonzero(values[order][1:] == values[order][:-1])
    pairs, counts = np.unique(np.column_stack([owners[repeats], owners[repeats + 1]]), axis=0, return_counts=True)
    for (i, j), count in zip(pairs.tolist(), counts.tolist(), strict=True):
        first, second = batches[i], batches[j]
        expected = len(first.values) * len(second.values) * min(first.coincidence, second.coincidence)
        if count > (allowed := float(poisson.isf(FALSE_ALARM, expected))):
            return Check(
                PLAN, name, count, allowed, f"within {first.name}" if i == j else f"{first.name}, and {second.name}"
            )
    return Check(PLAN, name, 0, 0)


def _is_aes(stream: Keystream) -> bool:
    return (
        len(stream.key) == _KEY_BYTES and aes_keystream(stream.key, stream.label, len(stream.output)) == stream.output
    )


def _has_derived_keys(tape: Tape) -> bool:
    streams = list(tape.streams.values())
    return all(stream.key in streams[0].output for stream in streams[1:])
