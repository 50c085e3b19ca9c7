"""Why a task in another process failed, from its exit status and what it wrote."""

import signal

from mr_disco.errors import MISSING_DEPENDENCY_STATUS, PREFIX, DiscoError, InputError, OptionError, RunError

NO_PROGRAM = 127  # the shell's status
_KINDS = {kind.task_status: kind for kind in (OptionError, InputError)}
_CAUSES = {
    OptionError.task_status: "a task refused the options",
    InputError.task_status: "a task could not read its input",
    MISSING_DEPENDENCY_STATUS: "the node lacks Python 3.11 with numpy, numba and mmh3. Install those",
    NO_PROGRAM: "the node lacks the Python that --python-bin names. Install it, or name another",
}


def task_failure(step: str, status: int | None, log: str, host: str = "") -> DiscoError:
    """Build the error for a failed task, from its exit status, its log and, if that is known, its host.

    `status` is negative, or above 128, for a signal, and None where it is unknown.
    """
    kind = _KINDS.get(status or 0, RunError)
    lines = [line for line in log.splitlines() if line.strip() and not line.startswith(("+ ", "reporter:"))]
    for line in lines:
        if line.startswith(PREFIX):
            message = line.removeprefix(PREFIX)
            return kind(f"on {host}: {message}" if kind is RunError and host not in message else message)
    step = f"{step} step on {host}" if host else f"{step} step"
    if status and (status < 0 or status > 128):
        return _killed_error(step, -status if status < 0 else status - 128)
    cause = _CAUSES.get(status or 0, f"a task ended with status {status}" if status else "it did not finish")
    quoted = "".join(f"\n  {line}" for line in lines[-15:])
    return kind(f"the {step} failed: {cause}. -v shows the whole log.{quoted}")


def lost_worker(step: str, status: int) -> RunError:
    """Build the error for a worker that died. `status` is negative for a signal, as in `subprocess`."""
    if status < 0:
        return _killed_error(f"{step} step", -status)
    return RunError(
        f"a worker of the {step} step ended with status {status}, and there is no result. "
        "Look above for what it said, and run the job again."
    )


def _killed_error(step: str, number: int) -> RunError:
    name = signal.Signals(number).name if number in set(signal.Signals) else f"signal {number}"
    return RunError(
        f"a worker of the {step} was killed ({name}), and there is no result. "
        "If memory ran out, lower --num-cores or -D mr_disco.partition.mb."
    )
