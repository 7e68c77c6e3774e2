"""A user's own mechanism and inputs, as the command names them."""

import json
import traceback
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from privmean.audits.cli.common import load
from privmean.audits.cli.files import stored_value
from privmean.audits.evidence.arguments import ArgumentError
from privmean.audits.pair.sampling import Mechanism
from privmean.audits.targets.findings import Claim
from privmean.audits.targets.target import Target, black_box

DEFAULT_SAMPLES = 1_000_000
_LONGEST_QUOTE = 200


def user_target(name: str, x: str, x_prime: str, claim: Claim, low_bits: bool) -> Target:
    """`name` is module:callable, and each input is JSON text or the path of a .json or .npy file."""
    quotes = [text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…" for text in (x, x_prime)]
    examine = partial(
        black_box,
        x=_read_input("--x", x),
        x_prime=_read_input("--x-prime", x_prime),
        mechanism=_load(name),
        claim=claim,
        inputs=f"x = {quotes[0]} and x′ = {quotes[1]}",
        low_bits=low_bits,
    )
    return Target(
        name, "Your mechanism" + ("" if low_bits else ", with its low bits ignored"), examine, DEFAULT_SAMPLES
    )


def _load(name: str) -> Mechanism:
    function = load(name)

    def mechanism(data: object, size: int, rng: np.random.Generator) -> ArrayLike:
        try:
            outputs: ArrayLike = function(data, size, rng)
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)[1:]
            place = f" at {frames[0].filename}, line {frames[0].lineno}" if frames else ""
            raise ArgumentError(f"{name}(data, size, rng) raised {type(error).__name__}: {error}{place}") from None
        return outputs

    return mechanism


def _read_input(flag: str, text: str) -> object:
    """A list of numbers, or of equally long rows of numbers, becomes a float64 array. Anything else stays as it is."""
    try:
        value = stored_value(Path(text)) if text.lower().endswith((".npy", ".json")) else json.loads(text)
    except (OSError, ValueError, EOFError) as error:
        raise ArgumentError(f"{flag} must be JSON, such as [0, 1], or a .json or .npy file: {error}") from None
    with suppress(ValueError):
        if isinstance(value, list) and np.array(value).dtype.kind in "if":
            return np.array(value, dtype=np.float64)
    return value
