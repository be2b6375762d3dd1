"""Keep BLAS from starting threads of its own."""

from threadpoolctl import threadpool_limits


def one_blas_thread() -> threadpool_limits:
    """Dask's threads are the only ones: BLAS's own would multiply them."""
    return threadpool_limits(1, user_api="blas")
