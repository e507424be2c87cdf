"""Warnings and progress."""

import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

Progress = bool | Callable[[str, float], None]
Options = tuple[int | None, Callable[[str, float], None]]

# A run that ends within this many seconds shows nothing.
QUIET_SECONDS = 2.0
# Seconds between lines, where the last one cannot be written over.
LOG_SECONDS = 10.0


class PolevecWarning(UserWarning):
    """Something to know before trusting a result. The result's `warnings` lists the same."""


def warn(messages: Iterable[str]) -> None:
    """Warns at the line that called the command."""
    for message in messages:
        warnings.warn(message, PolevecWarning, stacklevel=3)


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
    line = StatusLine()
    try:
        yield threads, progress if callable(progress) else line.show if progress else lambda _stage, _share: None
    finally:
        line.clear()
