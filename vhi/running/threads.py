"""The threads of the libraries under a run."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_limited = False


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The ranks have the cores between them, and the dense products here are too small to share.

    Inside another such block it costs nothing.
    """
    global _limited
    if _limited:
        yield
        return
    with _thread_pools().limit(limits=1):
        _limited = True
        try:
            yield
        finally:
            _limited = False
