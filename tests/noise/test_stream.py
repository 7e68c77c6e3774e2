"""The generator: a known answer, repeatability, and independence across columns, labels, threads and forks."""

import multiprocessing
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from privmean import fast
from privmean.fast.noise import samplers
from privmean.fast.noise.stream import Stream, open_stream


def fresh_noise(_=None):
    return samplers.laplace(open_stream(None), 4000)


def assert_uncorrelated(series):
    """Seven standard errors: the unseeded tests below fail by chance less than once in 1e9 runs."""
    correlations = np.corrcoef(series) - np.eye(len(series))
    assert np.abs(correlations).max() < 7 / np.sqrt(len(series[0]))


def test_the_stream_is_aes_256():
    """AES-256 of a zero block under a zero key, a published known answer."""
    assert Stream(bytes(32)).take_bytes(16).hex() == "dc95c078a2408989ad48a21492842087"


def test_an_unseeded_stream_takes_its_whole_key_from_the_operating_system(monkeypatch):
    monkeypatch.setattr(os, "urandom", lambda count: bytes(range(count)))
    assert open_stream(None).take_bytes(64) == Stream(bytes(range(32))).take_bytes(64)


@pytest.mark.parametrize("seed", [lambda k: k, np.int64, np.random.default_rng, lambda k: 10**5000 + k])
def test_a_seed_repeats_and_another_seed_differs(seed):
    first, again, other = (open_stream(seed(k)).take_bytes(32) for k in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("rng", [-1, 1.5, "1", True, np.random.RandomState(0)])
def test_other_seeds_are_refused(rng):
    with pytest.raises(fast.InputError, match="rng"):
        open_stream(rng)


def test_labels_and_derived_keys_give_independent_streams():
    parent = open_stream(0)
    key = parent.new_key()
    streams = [parent, Stream(parent.new_key()), *(Stream(key, label) for label in range(4))]
    words = np.array([stream.words(4000) for stream in streams])
    assert len(np.unique(words)) == words.size
    assert_uncorrelated(words.astype(float))


def test_columns_of_one_draw_are_independent():
    stream = open_stream(1)
    draws = np.array([samplers.precise_normals(stream, 4) for _ in range(1500)], dtype=float).T
    assert_uncorrelated(np.vstack([draws, draws**2]))


def test_threads_draw_independent_noise():
    with ThreadPoolExecutor(4) as pool:
        assert_uncorrelated(list(pool.map(fresh_noise, range(8))))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_forked_workers_draw_independent_noise():
    before = fresh_noise()
    with multiprocessing.get_context("fork").Pool(2, maxtasksperchild=1) as pool:
        assert_uncorrelated([before, *pool.map(fresh_noise, range(4), chunksize=1), fresh_noise()])
