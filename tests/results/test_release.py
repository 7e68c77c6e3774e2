"""The Release: frozen, readable and convertible."""

import copy
import dataclasses
import json
import pickle

import numpy as np
import pytest

from privmean.fast.release import Release

RELEASE = Release(mean=np.array([1.5, 1e9 + 0.25]), epsilon=1.0, delta=1e-6, method="ladder", n=9, columns=("a", "b"))
DECLINED = dataclasses.replace(RELEASE, mean=None)


def test_a_release_is_frozen_and_holds_no_view():
    private = np.arange(6.0)
    release = dataclasses.replace(RELEASE, mean=private[:2], noise_scale=private[2:4])
    assert release.mean.base is None
    for same in (release, pickle.loads(pickle.dumps(release)), copy.deepcopy(release)):
        assert not same.mean.flags.writeable
        assert not same.noise_scale.flags.writeable
    with pytest.raises(dataclasses.FrozenInstanceError):
        release.epsilon = 2


def test_printing():
    text = str(dataclasses.replace(RELEASE, columns=("a", "b\x1b[2J\n"), noise_ratio=0.314, seeded=True))
    assert text.splitlines()[2].split() == ["a", "1.5"]
    assert text.splitlines()[3].split() == [r"b\x1b[2J\n", "1000000000.2500"]
    assert "0.31 times the sampling error" in text
    assert "Seeded" in text
    assert "declined" in str(DECLINED)


def test_conversions():
    fields = json.loads(json.dumps(dataclasses.replace(RELEASE, n=np.int64(9)).to_dict()))
    assert (fields["mean"], fields["columns"], fields["n"]) == ([1.5, 1e9 + 0.25], ["a", "b"], 9)
    assert RELEASE.to_series().to_dict() == {"a": 1.5, "b": 1e9 + 0.25}
    assert dataclasses.replace(RELEASE, columns=None).to_series()[0] == 1.5
    assert DECLINED.to_dict()["mean"] is None
    with pytest.raises(ValueError, match="declined"):
        DECLINED.to_series()
