"""Random bits: AES-256 in counter mode, from the `cryptography` package."""

import hashlib
import numbers
import os

import numpy as np
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from numpy.typing import NDArray

from privmean.fast.errors import InputError, InputTypeError

Seed = int | np.random.Generator | None
KEY_BYTES = 32


class Stream:
    """The keystream of one key. Each call of the library makes its own, so threads and forks share no state.

    Streams of one key with different `label`s are independent. A task that opens `Stream(key, label)` gets the same
    bits whenever and wherever it runs, which is how per-row noise survives a retry. It may `skip` some bytes.
    """

    def __init__(self, key: bytes, label: int = 0, skip: int = 0) -> None:
        first_counter = label.to_bytes(8, "big") + (skip // 16).to_bytes(8, "big")
        self._cipher = Cipher(algorithms.AES(key), modes.CTR(first_counter)).encryptor()
        self.take_bytes(skip % 16)

    def take_bytes(self, count: int) -> bytes:
        return self._cipher.update(bytes(count))

    def words(self, count: int) -> NDArray[np.uint64]:
        """Uniform 64-bit words, read-only."""
        return np.frombuffer(self.take_bytes(8 * count), dtype="<u8")

    def bits(self, count: int) -> int:
        """A uniform integer below 2**count."""
        return int.from_bytes(self.take_bytes((count + 7) // 8), "big") >> (-count % 8)

    def new_key(self) -> bytes:
        return self.take_bytes(KEY_BYTES)


def open_stream(rng: Seed) -> Stream:
    """A stream keyed by the operating system or, for repeatable tests only, by a seed or a NumPy Generator."""
    if rng is None:
        return Stream(os.urandom(KEY_BYTES))
    if isinstance(rng, np.random.Generator):
        return Stream(rng.bytes(KEY_BYTES))
    if isinstance(rng, bool) or not isinstance(rng, numbers.Integral):
        raise InputTypeError(f"rng must be None, an int or a numpy.random.Generator, not {type(rng).__name__}")
    if rng < 0:
        raise InputError(f"a seed must not be negative, and rng is {rng}")
    return Stream(hashlib.sha256(f"privmean seed {int(rng):x}".encode()).digest())
