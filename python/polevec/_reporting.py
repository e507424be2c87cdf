"""Warnings and progress."""

import inspect
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral

import numpy as np

from ._native import InputError

Progress = bool | Callable[[str, float], None]
Options = tuple[int | None, Callable[[str, float], None]]

# A run that ends within this many seconds shows nothing.
QUIET_SECONDS = 2.0
# Seconds between lines, where the last one cannot be written over.
LOG_SECONDS = 10.0
# More would only exhaust the system.
MAX_THREADS = 4096


# The warnings that the command in hand has given so far.
GIVEN: ContextVar[list[str]] = ContextVar("given")


class PolevecWarning(UserWarning):
    """Something to know before trusting a result. The result's `warnings` lists the same."""


def warn(messages: Iterable[str]) -> None:
    """Warns at the line that called the command."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    for message in messages:
        GIVEN.get([]).append(message)
        warnings.warn(message, PolevecWarning, stacklevel=level)


def conclude(of_result: list[str]) -> None:
    """Gives a result's warnings, and puts those that came before it in front of them."""
    earlier = list(dict.fromkeys(GIVEN.get([])))
    warn(of_result)
    of_result[:0] = earlier


class StatusLine:
    """The stage and its share, on stderr."""

    def __init__(self) -> None:
        self.due = time.monotonic() + QUIET_SECONDS
        self.width = 0

    def show(self, stage: str, share: float) -> None:
        if time.monotonic() < self.due or sys.stderr is None:
            return
        line = f"polevec: {stage}: {share:.0%}"
        if sys.stderr.isatty() or "ipykernel" in sys.modules:
            self.width = max(self.width, len(line))
            print(f"\r{line:{self.width}}", end="", file=sys.stderr, flush=True)
        else:
            self.due = time.monotonic() + LOG_SECONDS
            print(line, file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self.width:
            print(f"\r{'':{self.width}}\r", end="", file=sys.stderr, flush=True)


@contextmanager
def running(threads: int | None, progress: Progress) -> Iterator[Options]:
    """The options of a native call."""
    is_count = isinstance(threads, Integral) and not isinstance(threads, bool)
    if threads is not None and not (is_count and 0 <= threads <= MAX_THREADS):
        raise InputError(
            f"`threads` is {threads!r}; give a whole number from 1 to {MAX_THREADS}, or None for one per core"
        )
    if not callable(progress) and not (np.isscalar(progress) and progress in (True, False)) and progress is not None:
        raise InputError(f"`progress` is {progress!r}; give True, False, or a function of the stage and its share")
    line, outer = StatusLine(), GIVEN.set([])
    try:
        yield threads, progress if callable(progress) else line.show if progress else lambda _stage, _share: None
    finally:
        GIVEN.reset(outer)
        line.clear()
