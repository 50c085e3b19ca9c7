"""How a command ends. Signals become exceptions, so that its clean-up runs, and a failure one line."""

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from types import FrameType

from mr_disco.errors import PREFIX, DiscoError, OptionError, explained, printable

STOPPING = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}
# Long enough for a destructor to end, and too short for a person to notice.
_RETRY_SECONDS = 0.01


class Terminated(BaseException):
    """What SIGTERM and SIGHUP raise, as SIGINT raises KeyboardInterrupt."""


@contextlib.contextmanager
def signals_held() -> Iterator[None]:
    """Block the stopping signals during a short critical section. A signal is delivered afterwards."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, STOPPING)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def on_hangup(handler: Callable[[int, FrameType | None], None] | signal.Handlers) -> None:
    """Replace the command's SIGHUP handler. A handler set by nohup or by a calling program stays."""
    is_ours = getattr(signal.getsignal(signal.SIGHUP), "__module__", None) == __name__
    if is_ours and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGHUP, handler)


@contextlib.contextmanager
def signals_raise() -> Iterator[None]:
    """Turn the stopping signals into exceptions, and raise again any that Python drops inside a destructor.

    Libraries close their connections in destructors, so the command would otherwise now and then go on
    after Ctrl-C, and a cluster with it.
    """
    raised: list[type[BaseException]] = []

    def stop(number: int, _: object) -> None:
        raised.append(KeyboardInterrupt if number == signal.SIGINT else Terminated)
        raise raised[-1]

    for number in STOPPING:  # nohup's choice stands, and so does a handler of the program's own
        if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
            signal.signal(number, stop)
    report_dropped = sys.unraisablehook
    dropped = []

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
    except (ImportError, RuntimeError) as error:
        # An import that a signal cuts short may fail as one of these. Their subclasses say something else.
        if raised and type(error) in (ImportError, RuntimeError):
            raise raised[-1] from None
        raise
    finally:
        if signal.getsignal(signal.SIGINT) is stop:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.unraisablehook = report_dropped
        if dropped:
            signal.setitimer(signal.ITIMER_REAL, 0)


@contextlib.contextmanager
def as_command(is_task: bool = False) -> Iterator[None]:
    """Turn a failure into a message and a status. A signal unwinds too, so that the clean-up runs."""
    try:
        with signals_raise():
            yield
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
    except Terminated:
        sys.exit(128 + signal.SIGTERM)
    except BrokenPipeError:
        drop_output()
        sys.exit(128 + signal.SIGPIPE)
    except (DiscoError, OSError, MemoryError) as raised:
        error = explained(raised, os.getcwd())
        assert isinstance(error, DiscoError)
        print(PREFIX + printable(str(error)), file=sys.stderr)
        command_status = 2 if isinstance(error, OptionError) else 1
        sys.exit(error.task_status if is_task else command_status)


def drop_output(descriptor: int = 1) -> None:
    """Redirect the descriptor to /dev/null, or Python would fail again when it flushes at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
