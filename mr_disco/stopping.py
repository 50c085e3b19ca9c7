"""Turns the signals that stop a command into exceptions, so that its clean-up runs."""

import contextlib
import signal
import sys
from collections.abc import Iterator
from types import FrameType

# Long enough for a destructor to end, and too short for a person to notice.
_RETRY_SECONDS = 0.01


class Terminated(BaseException):
    """What SIGTERM and SIGHUP raise, as SIGINT raises KeyboardInterrupt."""


def _terminate(*_: object) -> None:
    raise Terminated


@contextlib.contextmanager
def signals_raise() -> Iterator[None]:
    """Python drops an exception that a signal raises inside a destructor. Here it is raised once more.

    Libraries close their connections in destructors, so the command would otherwise now and then go on
    after Ctrl-C, and a cluster with it.
    """
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) == signal.SIG_DFL:  # nohup's choice stands
            signal.signal(number, _terminate)
    report_dropped, dropped = sys.unraisablehook, []

    def notice(event: "sys.UnraisableHookArgs") -> None:
        if not issubclass(event.exc_type, KeyboardInterrupt | Terminated):
            report_dropped(event)
            return
        dropped.append(event.exc_type)
        signal.signal(signal.SIGALRM, raise_again)
        signal.setitimer(signal.ITIMER_REAL, _RETRY_SECONDS)

    def raise_again(_: int, frame: FrameType | None) -> None:
        if not frame or frame.f_code is not notice.__code__:  # which cannot raise either
            raise dropped.pop()
        signal.setitimer(signal.ITIMER_REAL, _RETRY_SECONDS)

    sys.unraisablehook = notice
    try:
        yield
    finally:
        sys.unraisablehook = report_dropped
        if dropped:
            signal.setitimer(signal.ITIMER_REAL, 0)
