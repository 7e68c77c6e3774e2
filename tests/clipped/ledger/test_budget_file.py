"""A charge reaches the disk itself, and the file is never read while another process may replace it."""

import errno
import os
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest
from filelock import FileLock

from privmean import fast
from privmean.fast.clipped.ledger.budget_file import stored_terms


@pytest.fixture
def budget(tmp_path):
    return fast.Budget(1, 1e-6, path=tmp_path / "budget.json")


@pytest.fixture
def as_on_macos(monkeypatch):
    """Takes what to do for F_FULLFSYNC."""
    fcntl = pytest.importorskip("fcntl")
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    return lambda action: monkeypatch.setattr(fcntl, "fcntl", action)


def failing(code):
    def action(*_):
        raise OSError(code, os.strerror(code))

    return action


def test_macos_flushes_the_drives_cache_for_the_file_and_then_its_folder(budget, as_on_macos):
    seen = []
    as_on_macos(lambda file, command: seen.append((stat.S_ISDIR(os.fstat(file).st_mode), command)))
    budget.charge(0.5)
    assert seen == [(False, 51), (True, 51)]


def test_a_file_system_without_a_full_flush_still_serves_and_a_failed_flush_stops_the_charge(budget, as_on_macos):
    as_on_macos(failing(errno.ENOTSUP))
    budget.charge(0.5)
    as_on_macos(failing(errno.EIO))
    with pytest.raises(fast.BudgetError, match="cannot use"):
        budget.charge(0.25)
    assert budget.remaining == 0.5


def test_the_stored_terms_wait_for_the_lock(budget):
    with ThreadPoolExecutor() as pool:
        with FileLock(f"{budget.path}.lock"):
            terms = pool.submit(stored_terms, budget.path)
            with pytest.raises(TimeoutError):
                terms.result(timeout=0.1)
        assert terms.result() == {"epsilon": 1, "delta": 1e-6, "neighbours": "add-remove"}


def test_asking_for_the_terms_of_no_file_leaves_nothing_behind(tmp_path):
    assert (stored_terms(tmp_path / "budget.json"), list(tmp_path.iterdir())) == ({}, [])
