"""Records what a real call does, by patching the fast path from outside.

Nothing in privmean.fast knows of this, so no argument or setting there can turn it on. The patches last for one `with`
block and record only the thread that entered it: a call on another thread runs as ever.
"""

import sys
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any
from unittest.mock import patch

import numpy as np
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from privmean.audits.arrays import Floats
from privmean.fast.noise.stream import Stream

SAMPLERS = ("laplace", "exponential", "precise_normals", "rounded_gaussian")
# Two threads that patched the same names could restore them in the wrong order.
_PATCHING = threading.RLock()


@dataclass(frozen=True)
class Call:
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    result: Any


@dataclass(frozen=True)
class Draw:
    """One call of a sampler by a mechanism. `sampler(stream, *parameters, size)` draws more of the same."""

    law: str
    sampler: Callable[..., Any]
    parameters: tuple[Any, ...]
    result: Any
    bytes_taken: int

    @property
    def values(self) -> Floats:
        return np.array(self.result, dtype=np.float64)


@dataclass
class Keystream:
    key: bytes
    label: int
    output: bytearray = field(default_factory=bytearray)


def aes_keystream(key: bytes, label: int, count: int) -> bytes:
    """What a stream should give, computed without it."""
    return Cipher(algorithms.AES(key), modes.CTR((label << 64).to_bytes(16, "big"))).encryptor().update(bytes(count))


def modules_of(package: str) -> list[ModuleType]:
    """Those that have been imported."""
    return [module for name, module in list(sys.modules.items()) if name.startswith(f"{package}.")]


class Tape:
    """The draws, the streams behind them, and the calls of whatever is watched. It holds private values."""

    def __init__(self) -> None:
        self.calls: dict[str, list[Call]] = defaultdict(list)
        self.draws: list[Draw] = []
        self.streams: dict[Stream, Keystream] = {}
        self._patches = ExitStack()
        self._thread: int | None = None
        self._hears_noise = True
        self._is_in_sampler = False

    def __enter__(self) -> "Tape":
        self._patches.enter_context(_PATCHING)
        self._thread = threading.get_ident()
        self.intercept(Stream, "__init__", self._open_stream)
        self.intercept(Stream, "take_bytes", self._take_bytes)
        for module in modules_of("privmean.fast"):
            for law in vars(module).keys() & SAMPLERS:
                self.intercept(module, law, self._drawing(law))
        return self

    def __exit__(self, *error: object) -> None:
        self._thread = None
        self._patches.close()

    def intercept(self, owner: object, name: str, handler: Callable[..., Any]) -> None:
        """Call `handler(function, *arguments)` for the function now bound to that name, be it someone else's patch."""
        function = getattr(owner, name)

        def stand_in(*arguments: Any, **options: Any) -> Any:
            if threading.get_ident() != self._thread:
                return function(*arguments, **options)
            return handler(function, *arguments, **options)

        self._patches.enter_context(patch.object(owner, name, stand_in))

    def watch(self, owner: object, name: str) -> None:
        """List that function's calls in `calls[name]`."""

        def note(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
            result = function(*arguments, **options)
            self.calls[name].append(Call(function, (*arguments, *options.values()), result))
            return result

        self.intercept(owner, name, note)

    @contextmanager
    def hearing_noise(self, hears: bool) -> Iterator[None]:
        """Turn it off for passes, which recompute keyed noise that is on the tape already."""
        before, self._hears_noise = self._hears_noise, hears
        try:
            yield
        finally:
            self._hears_noise = before

    def _open_stream(
        self, function: Callable[..., None], stream: Stream, key: bytes, label: int = 0, skip: int = 0
    ) -> None:
        function(stream, key, label, skip)
        if self._hears_noise:
            self.streams[stream] = Keystream(key, label)

    def _take_bytes(self, function: Callable[..., bytes], stream: Stream, count: int) -> bytes:
        taken = function(stream, count)
        if stream in self.streams:
            self.streams[stream].output += taken
        return taken

    def _bytes_taken(self) -> int:
        return sum(len(stream.output) for stream in self.streams.values())

    def _drawing(self, law: str) -> Callable[..., Any]:
        def draw(sampler: Callable[..., Any], stream: Stream, *arguments: Any) -> Any:
            if self._is_in_sampler or not self._hears_noise:
                return sampler(stream, *arguments)
            self._is_in_sampler, before = True, self._bytes_taken()
            try:
                result = sampler(stream, *arguments)
            finally:
                self._is_in_sampler = False
            self.draws.append(Draw(law, sampler, arguments[:-1], result.copy(), self._bytes_taken() - before))
            return result

        return draw
