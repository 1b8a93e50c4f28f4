"""The threads of the libraries under a run."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[Any]:
    """The ranks have the cores between them, and the dense products here are too small to share."""
    return _thread_pools().limit(limits=1)
