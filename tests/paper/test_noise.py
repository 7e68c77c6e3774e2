"""The partition is uniform, and every noise value has the law and the scale that the plan names."""

import itertools
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from privmean.fast.noise.keyed import CHUNK, KeyedNoise
from privmean.fast.noise.partition import FixedPartition, UniformPartition, _shuffled
from privmean.fast.noise.samplers import exponential
from privmean.fast.noise.stream import open_stream
from privmean.fast.paper.call import draw_noise
from privmean.reference.sampling import sample_noise
from tests.paper.scenes import make_scene, reference_parameters

# The tests are seeded; a correct sampler would fail one of them for about one seed in 300.
LEVEL = 1e-4


def revealed(partition, rows, pick):
    numbers, members = partition.reveal(np.array(rows, dtype=np.int64), pick)
    return tuple(numbers.tolist()), tuple(map(tuple, np.sort(members).tolist()))


@pytest.mark.parametrize(
    ("rows", "pick"),
    [
        ([], lambda _: np.array([1])),
        ([1, 4], np.unique),
        ([0, 2, 3, 5], lambda groups: np.union1d(groups[:1], [2])),
        ([3], lambda _: np.arange(3)),
    ],
)
def test_the_revealed_groups_have_the_law_of_a_whole_uniform_partition(rows, pick):
    orders = itertools.permutations(range(6))
    law = Counter(revealed(FixedPartition(np.reshape(order, (3, 2))), rows, pick) for order in orders)
    stream, draws = open_stream(0), 1800
    seen = Counter(revealed(UniformPartition(stream.new_key(), 6, 2), rows, pick) for _ in range(draws))
    assert set(seen) == set(law)
    assert stats.chisquare([seen[key] for key in law], [count * draws / 720 for count in law.values()]).pvalue > LEVEL


def test_a_long_partition_uses_each_row_once_and_a_huge_one_is_never_drawn_whole():
    key, rows = open_stream(1).new_key(), np.arange(0, 60_000, 7)
    _, members = UniformPartition(key, 60_000, 30).reveal(rows, lambda _: np.arange(2000))
    assert_array_equal(np.sort(members, axis=None), np.arange(60_000))
    _, members = UniformPartition(key, 10**10, 10**4).reveal(rows[:3], np.unique)
    assert np.isin(rows[:3], members).all()
    assert len(np.unique(members)) == 3 * 10**4
    assert stats.kstest(members.ravel() / 10**10, "uniform").pvalue > LEVEL


def test_equal_keys_do_not_bias_a_shuffle():
    stream = open_stream(2)

    class OneBitKeys:
        def words(self, count):
            return stream.words(count) & np.uint64(2**63)

    seen = Counter(tuple(_shuffled(OneBitKeys(), np.arange(4))) for _ in range(1200))
    assert len(seen) == 24
    assert stats.chisquare(list(seen.values())).pvalue > LEVEL


def test_keyed_noise_is_one_vector_however_it_is_read():
    noise = KeyedNoise(open_stream(3).new_key(), exponential, 1.0)
    whole = noise[0 : 3 * CHUNK]
    assert len(np.unique(whole)) == 3 * CHUNK
    edges = [0, CHUNK - 1, CHUNK, CHUNK + 1, 3 * CHUNK]
    for start, stop in itertools.combinations(edges, 2):
        assert_array_equal(noise[start:stop], whole[start:stop])
    places = np.array([2 * CHUNK, 5, CHUNK - 1, CHUNK, 5])
    assert_array_equal(noise[places], whole[places])


def plan_of_distinct_scales(k):
    plan = make_scene(np.zeros((40, 2)), 2, np.random.default_rng(0), B_c=1.0, B_m=1.0, k=k).plan
    return replace(plan, sigma_z=2.0, sigma_0=3.0, w_c=5.0, sigma_1=8.0, sigma_2=13.0, w_m=21.0, sigma_n=34.0)


@pytest.mark.parametrize("k", [None, 3])
def test_the_references_noise_has_the_same_laws(k):
    plan, stream, rng = plan_of_distinct_scales(k), open_stream(5), np.random.default_rng(5)
    ours = [draw_noise(plan, stream) for _ in range(1000)]
    theirs = [sample_noise(reference_parameters(plan), 2, rng) for _ in range(1000)]
    assert (len(theirs[0].Z_cov), theirs[0].S.shape) == (21, (20, 2))
    ours = [[z.z[0:1][0], z.z_0, z.w_cov, z.z_top[0], z.z_top_prime[0], z.w_mean, 34 * z.normals[0]] for z in ours]
    theirs = [[z.Z_cov[0], z.Z_cov[-1], z.W_cov, z.Z_top[0], z.Z_top_prime[0], z.W_mean, z.Z_N[0]] for z in theirs]
    assert stats.ks_2samp(np.array(ours, dtype=float), theirs).pvalue.min() > LEVEL


@pytest.mark.parametrize("k", [None, 3])
def test_every_noise_value_has_its_own_law_and_scale(k):
    plan, stream = plan_of_distinct_scales(k), open_stream(4)
    draws = [draw_noise(plan, stream) for _ in range(1500)]
    top, prime = np.array([noise.z_top for noise in draws]), np.array([noise.z_top_prime for noise in draws])
    laws = [
        ([noise.z[0:2] for noise in draws], stats.laplace(scale=2) if k else stats.expon(scale=2)),
        ([noise.z_0 for noise in draws], stats.laplace(scale=3)),
        ([noise.w_cov for noise in draws], stats.laplace(scale=5)),
        ([noise.w_mean for noise in draws], stats.laplace(scale=21)),
        ([list(map(float, noise.normals)) for noise in draws], stats.norm()),
    ]
    if k:
        laws += [(top, stats.laplace(scale=8)), (prime, stats.laplace(scale=13))]
    else:
        # The least of 20 exponentials is small, so it shows the shared value, and the excess over it is exponential.
        ordered = np.sort(prime, axis=1)
        laws += [
            (ordered[:, 0] - 13 / 20, stats.laplace(scale=8)),
            (ordered[:, 1:] - ordered[:, :1], stats.expon(scale=13)),
        ]
    for values, law in laws:
        assert stats.kstest(np.ravel(values), law.cdf).pvalue > LEVEL
        assert np.std(values) == pytest.approx(law.std(), rel=0.1)
    firsts = np.array([np.reshape(values, (len(draws), -1))[:, 0] for values, _ in laws])
    assert np.abs(np.corrcoef(firsts) - np.eye(len(laws))).max() < 0.1
    assert len({key for noise in draws for key in (noise.z.key, noise.partition.key)}) == 2 * len(draws)
    assert (draws[0].partition.n, draws[0].partition.b) == (40, 2)
