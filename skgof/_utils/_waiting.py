"""No silent wait: a long call warns early, with a forecast, and shows how far it has come.

Each loop that can be slow runs in a `Wait`. The waits within one call know of each other, so the
forecast is of the whole call.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from time import monotonic
from typing import ParamSpec, TypeVar

from skgof.exceptions import _warn

P = ParamSpec("P")
T = TypeVar("T")

SLOW_SECONDS = 15
"""A call that is forecast to take longer than this gives a warning. By judgement."""
_QUIET_SECONDS = 5
"""Until then a call's pace says little, since it may be compiling or starting workers, and no
progress is shown. By judgement."""
_OVERDUE_SECONDS = 10
"""A call whose steps cannot be forecast warns once it has taken so long. By judgement."""
_OUTGROWN = 4
"""A forecast is given again if it has grown so many times. By judgement."""
_REDRAW_SECONDS = 0.25
"""The least time between two drawings of the progress line. By judgement."""
_MOST_SECONDS_SHOWN = 100
"""A longer wait is given in minutes. By judgement."""
_LINE_WIDTH = 79
"""The progress line is cut to this, since a line that wraps cannot be drawn over."""
_NOTEBOOKS = ("ipykernel", "marimo", "pyodide_kernel")
"""The packages whose objects stand in for stderr in a notebook."""

_RESAMPLES_REMEDY = "A smaller n_resamples takes less time, and n_jobs shares it."
FORECAST_PATTERN = "This (test|call) will take"
"""How each forecast begins, for warning filters."""


class _Call:
    """The waits that are open in one call of the user's, and what the user has been told."""

    def __init__(self, *, is_muted: bool = False) -> None:
        self.waits: list[Wait] = []
        """The outermost comes first."""
        self.started_at = monotonic()
        self._is_muted = is_muted
        self._told_seconds = 0.0
        self._told_remedies: set[str] = set()
        self._drawn_at: float | None = None

    def report(self) -> None:
        """Warn if the call has turned out to be long, and show its progress."""
        elapsed = monotonic() - self.started_at
        if self._is_muted or (elapsed < _QUIET_SECONDS and not self._told_remedies):
            return
        seconds = elapsed + self.seconds_left()
        is_overdue = self._is_open_ended() and elapsed > _OVERDUE_SECONDS
        if (seconds > SLOW_SECONDS or is_overdue) and self._is_news(seconds):
            self.warn(seconds)
        self._draw(elapsed)

    def seconds_left(self) -> float:
        """Return the forecast of what is left, from the innermost loop outwards."""
        seconds = 0.0
        for wait in reversed(self.waits):
            seconds = wait.seconds_left(left_of_step=seconds)
        return seconds

    def warn(self, seconds: float, remedy: str | None = None) -> None:
        """Give the forecast, unless the user has had much the same one."""
        remedies = [wait.remedy for wait in self.waits if wait.remedy]
        # An outer remedy names the arguments that the user's own call has.
        remedy = remedies[0] if remedies else remedy or _RESAMPLES_REMEDY
        if self._is_muted or (remedy in self._told_remedies and not self._is_news(seconds)):
            return
        self._told_seconds = max(seconds, self._told_seconds)
        self._told_remedies.add(remedy)
        self.erase()
        is_test = not self.waits or self.waits[0].unit == "resample"
        forecast = f"{self._bound()} {_duration(seconds)}"
        _warn(f"This {'test' if is_test else 'call'} will take {forecast}. {remedy}")

    def _is_news(self, seconds: float) -> bool:
        return seconds > _OUTGROWN * self._told_seconds

    def _is_open_ended(self) -> bool:
        return any(wait.total is None for wait in self.waits)

    def _bound(self) -> str:
        """Return the words that say to which side the forecast errs."""
        may_be_less = any(wait.may_stop for wait in self.waits)
        if self._is_open_ended():
            return "roughly" if may_be_less else "at least"
        return "up to about" if may_be_less else "about"

    def _draw(self, elapsed: float) -> None:
        now = monotonic()
        is_fresh = self._drawn_at is not None and now - self._drawn_at < _REDRAW_SECONDS
        if is_fresh or any(wait.has_own_display for wait in self.waits) or not _is_watched():
            return
        self._drawn_at = now
        places = ", ".join(filter(None, (wait.place() for wait in self.waits)))
        line = f"skgof, {_duration(elapsed)}: {places}"
        print(f"\r{line[:_LINE_WIDTH]:{_LINE_WIDTH}}", end="", file=sys.stderr, flush=True)

    def erase(self) -> None:
        """Remove the progress line, if there is one."""
        if self._drawn_at is not None:
            self._drawn_at = None
            print(f"\r{'':{_LINE_WIDTH}}\r", end="", file=sys.stderr, flush=True)


_CALL: ContextVar[_Call | None] = ContextVar("call", default=None)


class Wait:
    """A context for a loop of ``total`` like steps, each of which is one ``unit``, such as "fold".

    ``total`` is None if the steps differ, or if their number is unknown. ``remedy`` names the
    quicker call. ``may_stop`` says that the loop can end before its total, and ``has_own_display``
    that the user is shown its progress in another way.
    """

    def __init__(
        self,
        unit: str,
        total: int | None = None,
        remedy: str | None = None,
        *,
        may_stop: bool = False,
        has_own_display: bool = False,
    ) -> None:
        self.unit = unit
        self.total = total
        self.remedy = remedy
        self.may_stop = may_stop
        self.has_own_display = has_own_display
        self._n_done = 0
        self._n_first = 0
        self._step_name = ""

    def __enter__(self) -> "Wait":
        self._call = _CALL.get() or _Call()
        self._token = _CALL.set(self._call)
        self._call.waits.append(self)
        self._started_at = self._first_done_at = self._last_done_at = monotonic()
        return self

    def __exit__(self, *error: object) -> None:
        self._call.waits.pop()
        _CALL.reset(self._token)
        if not self._call.waits:
            self._call.erase()

    def advance(self, count: int = 1) -> None:
        """Record that so many more steps are done."""
        self._last_done_at = monotonic()
        if not self._n_done:
            self._n_first = count
            self._first_done_at = self._last_done_at
        self._n_done += count
        is_call_over = self._call.waits == [self] and self._n_done == self.total
        if not is_call_over:
            self._call.report()

    def begin(self, step_name: str) -> None:
        """Name the step that starts now. A wait with its own display prints the name."""
        self._step_name = step_name
        if self.has_own_display:
            print(f"{self.unit}: {step_name}", file=sys.stderr, flush=True)
        self._call.report()

    def place(self) -> str:
        """Return words for how far the loop has come, or none if there is nothing to say."""
        if self.total is None:
            return self._step_name or (f"{self.unit} {self._n_done + 1:,}" if self._n_done else "")
        if self.total == 1:
            return ""
        return f"{self.unit} {min(self._n_done + 1, self.total):,} of {self.total:,}"

    def seconds_left(self, left_of_step: float) -> float:
        """Return the forecast for this loop, given that for the inner loops of its present step."""
        if self.total is None or self._n_done >= self.total:
            return left_of_step
        spent_on_step = monotonic() - self._last_done_at
        if self._n_done > self._n_first:  # the first step may have filled a cache for the others
            pace = (self._last_done_at - self._first_done_at) / (self._n_done - self._n_first)
        else:
            first_seconds = spent_on_step + left_of_step
            if self._n_done:
                first_seconds = self._first_done_at - self._started_at
            # One short step is too little to go by, since it may have been mostly preparation.
            pace = first_seconds / max(self._n_first, 1) if first_seconds > _QUIET_SECONDS else 0
        n_later = self.total - self._n_done - 1
        return max(left_of_step, pace - spent_on_step) + n_later * pace


def as_one_wait(function: Callable[P, T]) -> Callable[P, T]:
    """Make the runs of resamples within a function add up to one forecast."""

    @wraps(function)
    def waiting(*args: P.args, **kwargs: P.kwargs) -> T:
        with Wait("resample", 1):
            return function(*args, **kwargs)

    return waiting


def tick() -> None:
    """Let the open waits speak, from work that has no steps to count."""
    call = _CALL.get()
    if call is not None:
        call.report()


def expect(seconds: float, remedy: str) -> None:
    """Warn at once of work that is about to take so long, if that is slow."""
    if seconds > SLOW_SECONDS:
        call = _CALL.get() or _Call()
        elapsed = monotonic() - call.started_at
        call.warn(elapsed + max(seconds, call.seconds_left()), remedy)


@contextmanager
def muted_in_worker() -> Iterator[None]:
    """Keep a worker's waits silent, since the caller speaks for all. In the caller, do nothing."""
    token = _CALL.set(_CALL.get() or _Call(is_muted=True))
    try:
        yield
    finally:
        _CALL.reset(token)


def _duration(seconds: float) -> str:
    if seconds > _MOST_SECONDS_SHOWN:
        return f"{seconds / 60:.0f} minutes"
    return f"{seconds:.0f} seconds"


def _is_watched() -> bool:
    """Whether stderr is a terminal or a notebook, and not a file or a pipe."""
    if type(sys.stderr).__module__.partition(".")[0] in _NOTEBOOKS:
        return True
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # there is no stderr, or it is closed
        return False
