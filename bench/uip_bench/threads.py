"""Limiting the threads of a child process."""

_VARIABLES = ("UIP_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def thread_limits(count: int) -> dict[str, str]:
    """The environment variables that hold our kernels and the numerical libraries to `count`."""
    return dict.fromkeys(_VARIABLES, str(count))
