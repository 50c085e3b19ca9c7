"""The exceptions that reach users. Each message names the cause and the remedy."""

import errno
import math
import sys
import warnings

PREFIX = "mr-disco: error: "
MISSING_DEPENDENCY_STATUS = 69
NO_ROOM = "no room to write"


class DiscoError(Exception):
    """Base of every exception that mr_disco raises on purpose."""

    # A task's exit status is all that reaches the user from some clusters. These are from sysexits.h.
    task_status = 70


class OptionError(DiscoError, ValueError):
    """An option is out of range, or does not go with another."""

    task_status = 64


class InputError(DiscoError, ValueError):
    """An input is missing, ambiguous, malformed or past a limit."""

    task_status = 65


class RunError(DiscoError, RuntimeError):
    """The machine or the cluster failed: a full disk, a killed worker, a failed task."""


class DiscoWarning(UserWarning):
    """A run goes on, but its result may not be what was meant."""


def warn_caller(message: str) -> None:
    """Warn as Python does, at the line from which the user's program called this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in ("mr_disco", "mrjob"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DiscoWarning, stacklevel=level)


def is_full_disk(error: BaseException) -> bool:
    """Whether the disk is full, even if another process has already made a `RunError` of it."""
    if isinstance(error, OSError):
        return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    return isinstance(error, RunError) and str(error).startswith(NO_ROOM)


def no_room_for_result(error: OSError, folder: str) -> RunError:
    return RunError(
        f"{NO_ROOM} the result in -o {folder} ({error.strerror}). Free some space, or name another folder."
    )


def explained(error: BaseException, place: str) -> BaseException:
    """Convert a memory or OS error to a `RunError`. `place` is the folder that was being written."""
    if isinstance(error, MemoryError):
        return RunError("out of memory. Lower --num-cores or -D mr_disco.partition.mb, or raise --min-count.")
    if isinstance(error, OSError) and is_full_disk(error):
        return RunError(
            f"{NO_ROOM} in {place} ({error.strerror}). "
            "Free some space, or move the temporary files with --local-tmp-dir."
        )
    if isinstance(error, OSError):
        cause = f"{error.filename or place}: {error.strerror}" if error.strerror else str(error).rstrip(".")
        return RunError(f"{cause}. Check that it is there and that you may use it.")
    return error


def in_bytes(size: float) -> str:
    power = min(int(math.log10(max(size, 1))) // 3, 4)
    return f"{size / 1000**power:.{min(power, 1)}f} {('bytes', 'kB', 'MB', 'GB', 'TB')[power]}"


def printable(message: str) -> str:
    """Escape control characters: a message may quote the user's data, which must not steer the terminal."""
    return "".join(
        repr(mark)[1:-1] if mark < " " and mark != "\n" or "\x7f" <= mark <= "\x9f" else mark
        for mark in message
    )
