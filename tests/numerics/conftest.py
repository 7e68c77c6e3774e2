import numpy as np
import pytest


@pytest.fixture(autouse=True)
def _quiet_floats():
    """The library calls its kernels with NumPy's warnings off, and so do these tests."""
    with np.errstate(all="ignore"):
        yield
