"""Retries requests while this machine cannot reach the cluster, which keeps working meanwhile."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from typing import TypeVar

from mr_disco.errors import OptionError, RunError
from mr_disco.parameters import tunings

Answer = TypeVar("Answer")

_DEFAULT_SECONDS = 600
_BRIEF_SECONDS = 20
_SECONDS_BETWEEN_WARNINGS = 60
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.25, 15


class OutOfReach(RunError):
    """The outage has lasted too long."""


class Retrier:
    """Retries a request with exponential backoff, for as long as its fault `is_transient`."""

    def __init__(
        self, setting: object, is_transient: Callable[[Exception], bool], warn: Callable[[str], None]
    ) -> None:
        self.seconds = _parse_seconds(setting)
        self._is_transient = is_transient
        self._warn = warn
        # Until the cluster has work, nothing is lost by failing, and a wrong address is the likelier cause.
        self.is_enabled = False
        self._next_warning = -math.inf

    def call(self, request: Callable[[], Answer]) -> Answer:
        """Make a request, and retry it for up to `seconds` in an outage. It must be safe to repeat."""
        deadline = None
        pause = _FIRST_PAUSE_SECONDS
        while True:
            try:
                return request()
            except Exception as fault:
                if not self.is_enabled or not self._is_transient(fault):
                    raise
                if deadline is None:
                    deadline = time.monotonic() + self.seconds
                    self._warn_of_outage(fault)
                if time.monotonic() >= deadline:
                    raise OutOfReach(
                        f"the cluster has been out of reach for {self.seconds:g} seconds ({fault}). "
                        f"Check the network; -D {tunings.OUTAGE_SECONDS} waits longer."
                    ) from fault
            time.sleep(max(0, min(pause, deadline - time.monotonic())))
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)

    def _warn_of_outage(self, fault: Exception) -> None:
        if time.monotonic() >= self._next_warning:
            self._next_warning = time.monotonic() + _SECONDS_BETWEEN_WARNINGS
            self._warn(f"cannot reach the cluster ({fault}). Trying for {self.seconds:g} seconds.")

    def resumed(self, chunks_from: Callable[[int], Iterator[bytes]]) -> Iterator[bytes]:
        """Yield a stream's chunks, and after an outage reopen it with `chunks_from(offset)`."""
        offset = 0
        chunks = None

        def next_chunk() -> bytes:
            nonlocal chunks
            if chunks is None:
                chunks = chunks_from(offset)
            try:
                return next(chunks, b"")
            except Exception:
                chunks = None  # the next try opens the stream again
                raise

        while chunk := self.call(next_chunk):
            offset += len(chunk)
            yield chunk

    @contextlib.contextmanager
    def briefly(self) -> Iterator[None]:
        """Shorten the retries inside the block, for reading logs and for cleaning up."""
        usual = self.seconds
        self.seconds = min(self.seconds, _BRIEF_SECONDS)
        try:
            yield
        finally:
            self.seconds = usual


def _parse_seconds(setting: object) -> float:
    with contextlib.suppress(ValueError):
        seconds = _DEFAULT_SECONDS if setting is None else float(str(setting))
        if 0 <= seconds < math.inf:
            return seconds
    raise OptionError(f"-D {tunings.OUTAGE_SECONDS} must be a number of seconds, not {setting!r}.")
