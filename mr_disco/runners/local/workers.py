"""A worker for each core, for the whole run. A worker's death ends the run, and no worker outlives the run.

multiprocessing's pool hangs when a worker is killed, and where it cannot fork it imports the user's
main module again, which fails in a notebook or an unguarded script.
"""

import contextlib
import itertools
import os
import pickle
import select
import signal
import subprocess
import sys
import traceback
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NoReturn

from mr_disco.errors import DiscoError, RunError
from mr_disco.runners.failures import lost_worker
from mr_disco.runners.local.assignments import Assignment
from mr_disco.runners.local.executing import Advance, Executor, Outcome
from mr_disco.runners.local.forking import can_fork, fork
from mr_disco.runners.local.heap import prepare_heap
from mr_disco.runners.local.orphans import Caller
from mr_disco.system.stopping import STOPPING, signals_held


def _send(descriptor: int, message: Any) -> None:
    content = pickle.dumps(message)
    rest = memoryview(len(content).to_bytes(8) + content)
    while rest:
        rest = rest[os.write(descriptor, rest) :]


def _receive(descriptor: int) -> Any:
    def read(size: int) -> bytearray:
        content = bytearray()
        while len(content) < size:
            piece = os.read(descriptor, size - len(content))
            if not piece:
                raise EOFError
            content += piece
        return content

    return pickle.loads(read(int.from_bytes(read(8))))


def serve(requests: int, replies: int) -> NoReturn:
    """Run a worker: take assignments and send replies until it is ended.

    Its parent ends it with a signal, so a closed pipe means that the parent is gone.
    """
    try:
        for number in STOPPING:
            signal.signal(number, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOPPING)
        caller: Caller = _receive(requests)
        caller.watch()
        try:
            _run_assignments(requests, replies)
        except (EOFError, BrokenPipeError):
            caller.clean_up_and_end()
    finally:
        os._exit(0)


def _run_assignments(requests: int, replies: int) -> NoReturn:
    execute: Executor = _receive(requests)
    prepare_heap()
    reply: Outcome | Exception
    while True:
        assignment = _receive(requests)
        try:
            reply = execute(assignment, lambda count: _send(replies, count))
        except (DiscoError, OSError, MemoryError) as error:
            reply = error
        except Exception:
            reply = RunError(f"a fault in mr_disco itself; please report it.\n{traceback.format_exc()}")
        _send(replies, reply)


class _Worker:
    """Starts a worker process, and holds the pipes to it.

    The process leads its own group, so Ctrl-C does not reach it, and its commands are killed with it.
    """

    def __init__(self, others: list["_Worker"]) -> None:
        (requests, self.requests) = os.pipe()
        (self.replies, replies) = os.pipe()
        self.wait: Callable[[], int]
        if can_fork():
            self.pid = fork()
            if not self.pid:
                for worker in (self, *others):
                    worker.close_pipes()
                serve(requests, replies)
            os.setpgid(self.pid, self.pid)
            self.wait = lambda: os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
        else:
            code = f"import mr_disco.catalog, {__name__} as workers; workers.serve({requests}, {replies})"
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", code],
                stdin=subprocess.DEVNULL,
                pass_fds=(requests, replies),
                env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
                process_group=0,
            )
            self.pid, self.wait = process.pid, process.wait
        os.close(requests)
        os.close(replies)

    def close_pipes(self) -> None:
        os.close(self.requests)
        os.close(self.replies)

    def kill(self) -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):  # macOS, if it has ended
            os.killpg(self.pid, signal.SIGKILL)


class Workers:
    """A pool of workers, started as needed up to `count()`. While that is 0, tasks run in this process."""

    def __init__(self, count: Callable[[], int], execute: Executor, temporary_paths: Sequence[str]) -> None:
        self._count = count
        self._execute = execute
        self._caller = Caller(os.getpid(), temporary_paths)
        self._workers: list[_Worker] = []

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def stop(self) -> None:
        """End the workers, whatever they are doing. A later `run` starts new ones."""
        for worker in self._workers:
            worker.kill()
        for worker in self._workers:
            worker.wait()
            worker.close_pipes()
        self._workers = []

    def run(
        self, assignments: list[Assignment], advance: Advance, later: Iterable[Assignment] = ()
    ) -> list[Outcome]:
        """Run `assignments` and then `later`, and return the outcomes in that order.

        `later` is consumed lazily, while the workers are busy.
        """
        most = self._count()
        if not most:
            return [self._execute(assignment, advance) for assignment in itertools.chain(assignments, later)]
        assignments = list(assignments)
        upcoming = iter(later)
        has_upcoming = True
        # The largest first, so that no core is left alone with a large task at the end.
        waiting = deque(sorted(range(len(assignments)), key=lambda index: -assignments[index].size))
        outcomes: dict[int, Outcome] = {}
        busy: dict[int, tuple[_Worker, int]] = {}
        idle = list(self._workers)
        ready = select.poll()
        while waiting or busy or has_upcoming:
            while waiting and (idle or len(self._workers) < most):
                worker = idle.pop() if idle else self._start()
                busy[worker.replies] = worker, waiting[0]
                ready.register(worker.replies, select.POLLIN)
                with self._noticing_death(worker, assignments[0]):
                    _send(worker.requests, assignments[waiting.popleft()])
            events = ready.poll(0 if has_upcoming else None)
            if not events:
                assignment = next(upcoming, None)
                has_upcoming = assignment is not None
                if assignment:
                    waiting.append(len(assignments))
                    assignments.append(assignment)
            for descriptor, _ in events:
                worker, index = busy[descriptor]
                with self._noticing_death(worker, assignments[0]):
                    reply = _receive(descriptor)
                if isinstance(reply, BaseException):
                    raise reply
                if isinstance(reply, int):
                    advance(reply)
                    continue
                outcomes[index] = reply
                ready.unregister(descriptor)
                idle.append(busy.pop(descriptor)[0])
        return [outcomes[index] for index in range(len(assignments))]

    def _start(self) -> _Worker:
        # A signal between the fork and the list would leave a worker that nobody ends.
        with signals_held():
            self._workers.append(_Worker(self._workers))
        with contextlib.suppress(BrokenPipeError):  # a dead worker is noticed at its first assignment
            _send(self._workers[-1].requests, self._caller)
            _send(self._workers[-1].requests, self._execute)
        return self._workers[-1]

    @contextlib.contextmanager
    def _noticing_death(self, worker: _Worker, assignment: Assignment) -> Iterator[None]:
        """Take a closed pipe for the worker's death: reap it, and say how it ended."""
        try:
            yield
        except (EOFError, BrokenPipeError):
            self._workers.remove(worker)
            worker.kill()
            worker.close_pipes()
            raise lost_worker(assignment.step.name, worker.wait()) from None
