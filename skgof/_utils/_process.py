"""State that belongs to the whole process. It is changed for a run, and put back as it was."""

import threading
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache

from sklearn import config_context, get_config
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import ThreadpoolController

from skgof._utils._waiting import FORECAST_PATTERN

_PROCESS = uuid.uuid4()
"""What tells this process from a worker that imported the package for itself."""


class _Shared:
    """A context that the first thread to need it enters, and the last one leaves."""

    def __init__(self, context: Callable[[], AbstractContextManager[object]]) -> None:
        self._context = context
        self._stack = ExitStack()
        self._lock = threading.Lock()
        self._users = 0

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._stack.enter_context(self._context())
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._stack.close()


@cache
def _controller(user_api: str) -> ThreadpoolController:
    """Return the controller of the "blas" or the "openmp" libraries, which is slow to make."""
    return ThreadpoolController().select(user_api=user_api)


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    # threadpoolctl ignores other threads' limits until the thread that set one leaves a `with`.
    # This may end in another thread than it began in, so each end has a `with` of its own.
    limiter = _controller("blas").limit(limits=1)
    with _controller("blas").limit(limits=1):
        pass
    try:
        yield
    finally:
        with limiter:
            pass


_BLAS = _Shared(_one_blas_thread)
_FILTERS = _Shared(warnings.catch_warnings)


@contextmanager
def single_threaded() -> Iterator[None]:
    """Give BLAS and OpenMP one thread, for the same bits every time and no oversubscription."""
    with _BLAS, _controller("openmp").limit(limits=1):  # OpenMP's limit is the thread's own
        yield


def keeping_warning_filters() -> AbstractContextManager[None]:
    """Return a context that puts the warning filters back when the last thread leaves it.

    Others' code that calls ``catch_warnings`` in threads would otherwise leave filters behind.
    """
    return _FILTERS


@contextmanager
def without_convergence_warnings() -> Iterator[None]:
    """Silence the warnings of many fits, whose failures the caller counts and reports once."""
    with _FILTERS:
        warnings.filterwarnings("ignore", category=ConvergenceWarning, module=r"sklearn\.mixture")
        warnings.filterwarnings("ignore", category=RuntimeWarning, module=r"scipy\.stats")
        warnings.filterwarnings(
            "ignore", module=r"(statsmodels|arch)\.|skgof\._models\.(adapters|simulators)"
        )
        warnings.filterwarnings("ignore", "Some values in column .* of the inverse-transformed")
        yield


class CallerSettings:
    """scikit-learn's configuration and the warning filters, as they were when a run began."""

    def __init__(self) -> None:
        self._config = get_config()
        self._filters = list(warnings.filters)
        self._process = _PROCESS

    @contextmanager
    def applied(self) -> Iterator[None]:
        """Apply the settings in a worker. A thread of the caller's has the filters already."""
        with config_context(**self._config), _FILTERS:
            if self._process != _PROCESS:
                warnings.resetwarnings()
                warnings.filters.extend(self._filters)  # type: ignore[attr-defined]
            yield


@contextmanager
def without_warnings(*categories: type[Warning]) -> Iterator[None]:
    """Hide warnings of some categories, or all, of work whose result the user is told of anyway.

    The forecast of a long wait still shows.
    """
    with keeping_warning_filters():
        for category in categories or (Warning,):
            warnings.filterwarnings("ignore", f"(?!{FORECAST_PATTERN})", category)
        yield
