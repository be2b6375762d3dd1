from pathlib import Path

import pytest
import scipy.linalg  # noqa: F401  (loads scipy's own BLAS, so that the limit reaches it)
from threadpoolctl import threadpool_limits

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session", autouse=True)
def _one_blas_thread():
    """BLAS threads spin while another worker has their core, which makes small fits 20 times as slow."""
    with threadpool_limits(1, "blas"):
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of real studies beside the checkout. They belong to others and are not distributed."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the real studies (../shared) are not here")
    return SHARED
