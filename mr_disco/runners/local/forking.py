"""Whether a worker may be forked, which saves its start-up.

A fork copies every lock as it is, but none of the other threads. So a lock that one of them holds is
never released in the child. The pools of Arrow, Polars, DuckDB and BLAS hold none while they sleep.
"""

import gc
import os
import sys
import threading
import time
import warnings
from pathlib import Path

# A pool spins for a moment after its last task. Waiting this long costs less than a fresh start.
_TIMEOUT_SECONDS = 0.05
_POLL_SECONDS = 0.002


def can_fork() -> bool:
    """Whether it is safe to fork: on Linux, with no other Python thread, and with all native threads asleep.

    Only Linux's own libraries allow a fork. A Python thread may hold a lock even while it sleeps.
    """
    if sys.platform != "linux" or threading.active_count() > 1:
        return False
    deadline = time.monotonic() + _TIMEOUT_SECONDS
    # One look could miss work that is just being handed from one thread to another.
    while not (_other_threads_sleep() and _other_threads_sleep()):
        if time.monotonic() > deadline:
            return False
        time.sleep(_POLL_SECONDS)
    return True


def _other_threads_sleep() -> bool:
    try:
        others = set(os.listdir("/proc/self/task")) - {str(threading.get_native_id())}
        # The state follows the thread's name, which is in parentheses and may hold anything.
        states = [
            Path("/proc/self/task", other, "stat").read_bytes().rpartition(b") ")[2] for other in others
        ]
    except OSError:  # a thread has just ended, or there is no /proc to ask
        return False
    return all(state.startswith(b"S") for state in states)


def fork() -> int:
    """Call `os.fork`, and keep the child from ever collecting its parent's garbage.

    The destructors of that garbage may wait for threads that the child lacks.
    """
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # Python 3.12 warns of sleeping threads too
            process = os.fork()
        if not process:
            gc.freeze()
        return process
    finally:
        if was_collecting:
            gc.enable()
