"""One thread for BLAS and OpenMP: results the same bit for bit, and no oversubscription."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_users = 0
_limiter: Any = None


@cache
def _controller(user_api: str) -> Any:
    return ThreadpoolController().select(user_api=user_api)


@contextmanager
def single_threaded() -> Iterator[None]:
    """The limit on BLAS is the process's, so its last user lifts it; OpenMP's is the thread's."""
    global _users, _limiter
    with _lock:
        if _users == 0:
            _limiter = _controller("blas").limit(limits=1)
        _users += 1
    try:
        with _controller("openmp").limit(limits=1):
            yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _limiter.restore_original_limits()
