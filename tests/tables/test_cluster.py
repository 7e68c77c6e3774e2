"""A real `distributed` cluster on loopback: seeded releases equal local ones, even when a worker dies."""

import os
import signal
from dataclasses import replace
from functools import partial

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

from privmean import fast
from privmean.fast.tables.convert import as_table
from privmean.fast.tables.units import as_units
from tests.tables.passes import rows_of

ROWS = np.random.default_rng(0).normal(size=(60_000, 3)) @ [[1, 2, 0], [0, 1e-3, 5], [0, 0, 1e3]] + 100
ROWS[[5, 31_000]] = [[1e9, 0, 0], [np.nan, 0, 0]]
ARGUMENTS = {"epsilon": 4, "delta": 1e-6, "rng": 7}
ESTIMATORS = [fast.mean, fast.ladder_mean, fast.privmean, fast.adamean]


@pytest.fixture(scope="module")
def client():
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with cluster, Client(cluster) as client:
        yield client


def assert_equals_local(estimator, x):
    # The local call goes first, so that the workers find its kernels compiled.
    local = estimator(ROWS, **ARGUMENTS)
    remote = estimator(replace(as_table(x), rows_per_block=7_000), **ARGUMENTS)
    assert (remote.method, remote.n) == (local.method, local.n)
    # A millionth of the sampling error allows for rounding, and not for other noise or other rows.
    assert (np.abs(remote.mean - local.mean) < 1e-6 * ROWS[6:1000].std(axis=0) / np.sqrt(len(ROWS))).all()


@pytest.mark.usefixtures("client")
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_an_array_gives_the_local_release(estimator):
    assert_equals_local(estimator, da.from_array(ROWS, ((1, 25_000, 0, 34_999), (2, 1))))


@pytest.mark.usefixtures("client")
def test_a_frame_gives_the_local_release():
    assert_equals_local(fast.mean, dd.from_pandas(pd.DataFrame(ROWS, columns=list("abc")), npartitions=3))


def die_once(marker, test_process, chunk, block_id=None):
    if block_id[0] == 2 and os.getpid() != test_process and not marker.exists():
        marker.write_text(str(os.getpid()))
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
    return chunk


def test_a_worker_killed_in_mid_pass_changes_nothing(client, tmp_path):
    workers = client.run(os.getpid).values()
    marker = tmp_path / "killed"
    x = da.from_array(ROWS, (14_000, 3)).map_blocks(partial(die_once, marker, os.getpid()), meta=ROWS[:0])
    budgets = [fast.Budget(4, 1e-6, path=tmp_path / name) for name in ("remote", "local")]
    remote, local = (fast.mean(rows, budget=b, share=0.75, rng=7) for rows, b in zip((x, ROWS), budgets, strict=True))
    assert remote.to_dict() == local.to_dict()
    assert int(marker.read_text()) in workers
    assert budgets[0].remaining == 0.25


def test_people_are_shuffled_on_the_cluster_and_survive_a_lost_worker(client):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"who": rng.integers(500, size=5000), "key": rng.choice(list("abc"), 5000), "x": ROWS[:5000, 1]}
    )
    local, remote = (as_units(x, by="key", person="who") for x in (frame, dd.from_pandas(frame, npartitions=4)))
    keys, totals = remote.key_totals([3, 2])
    assert (keys, list(totals)) == (list("abc"), list(local.key_totals([3, 2])[1]))
    parts = remote.parts(keys)[0]
    sample = parts.gathered(lambda block, _: block[block[:, 1] == 0])
    before = rows_of(parts)
    assert sorted(map(tuple, before)) == sorted(map(tuple, rows_of(local.parts(keys)[0])))
    held = client.has_what()
    client.restart_workers([max(held, key=lambda worker: len(held[worker]))])
    assert np.array_equal(rows_of(parts), before)
    assert np.array_equal(rows_of(sample), before[before[:, 1] == 0])
