"""What a worker does if the calling process is killed, and so cannot end it or clean up."""

import contextlib
import os
import shutil
import signal
import sys
import threading
import time
from collections.abc import Sequence
from typing import NamedTuple, NoReturn

_WATCH_SECONDS = 0.1
# Tasks may still add a file while a folder is being removed, but none once it is gone.
_ATTEMPTS = 20


class Caller(NamedTuple):
    """The process that runs the job, and the files and folders that it would remove after a failure."""

    pid: int
    temporary_paths: Sequence[str]

    def watch(self) -> None:
        """Clean up and exit once the caller dies. A thread watches, as a kernel may run for minutes."""
        threading.Thread(target=self._wait_for_end, daemon=True).start()

    def _wait_for_end(self) -> None:
        # A pipe would not tell: any other child that the caller has forked keeps it open.
        is_wrapped = os.getpgrp() != os.getpid()  # by a launcher, which is then the parent
        while is_wrapped or os.getppid() == self.pid:
            time.sleep(_WATCH_SECONDS)
        self.clean_up_and_end()

    def clean_up_and_end(self) -> NoReturn:
        sys.setswitchinterval(1e-5)  # or each call below would wait for a busy task to give up the GIL
        for path in self.temporary_paths:
            with contextlib.suppress(OSError):
                os.remove(path)
            for _ in range(_ATTEMPTS):
                shutil.rmtree(path, ignore_errors=True)
        with contextlib.suppress(OSError):
            os.killpg(os.getpid(), signal.SIGKILL)  # with the commands that it runs
        os._exit(1)
