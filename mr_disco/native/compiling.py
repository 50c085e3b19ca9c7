"""Gets a kernel's object code: from the cache, or else from a compiler process.

Only the kernels that a run calls are compiled. numba takes about a second to start, so the compiler
process is reused for the next kernel, and exits when it has been idle for a while.

A request is the line `MODULE NAME SYMBOL`, and its reply is a line of `REPLY` and the code in hex.
"""

import atexit
import contextlib
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence

from mr_disco.errors import RunError
from mr_disco.native import cache
from mr_disco.native.arguments import KernelFunction
from mr_disco.native.target import checks_bounds

REPLY = b"compiled "
_NOTICE = "Compiling the kernels that this run needs. Each takes about a second, once on this machine."
# Workers miss the same kernels at the same time. A worker whose compiler is already running goes first.
_HEAD_START_SECONDS = 0.1

_compiler: subprocess.Popen[bytes] | None = None
_announce: Callable[[str], None] | None = None
# The modules of `compile_ahead` until the first miss, and from then on the process that works on them.
_modules_ahead: Sequence[str] = ()
_working_ahead: subprocess.Popen[bytes] | None = None


def announce_with(notice: Callable[[str], None]) -> None:
    """Have `notice` called, once, if a kernel has to be compiled."""
    global _announce
    _announce = notice


def compile_ahead(modules: Sequence[str]) -> None:
    """If a kernel turns out to be missing, have a second core compile the kernels of `modules` meanwhile."""
    global _modules_ahead
    _modules_ahead = modules


def object_code(function: KernelFunction, symbol: str) -> bytes:
    """Return the kernel's code from the cache, or else compile and store it. Not thread-safe."""
    if code := cache.load(symbol):
        return code
    _start_ahead()
    if _compiler is None and _working_ahead is None:
        time.sleep(_HEAD_START_SECONDS)
    with cache.compile_lock(symbol):
        code = cache.load(symbol)  # another process may have compiled it meanwhile
        if not code:
            _announce_once()
            code = _request_compilation(function, symbol)
            cache.store(symbol, code)
    return code


def _announce_once() -> None:
    global _announce
    if _announce is not None:
        _announce(_NOTICE)
        _announce = None


def _start_ahead() -> None:
    """Start the process that compiles the modules of `compile_ahead` in the background.

    Nothing waits for it: a kernel that it fails to compile is compiled, or reported, when it is called.
    """
    global _modules_ahead, _working_ahead
    if _modules_ahead and _working_ahead is None:
        _working_ahead = _start(str(__package__), *_modules_ahead, pipes=subprocess.DEVNULL)
    _modules_ahead = ()


def _request_compilation(function: KernelFunction, symbol: str) -> bytes:
    global _compiler
    request = f"{function.__module__} {function.__name__} {symbol}\n".encode()
    try:
        # A compiler that was started earlier may have ended since. Then a new one is started.
        reply = b"" if _compiler is None else _ask(_compiler, request)
        if _compiler is None or not reply.startswith(REPLY):
            _stop()
            _compiler = _start(f"{__package__}.compiler")
            reply = _ask(_compiler, request)
        if reply.startswith(REPLY):
            return bytes.fromhex(reply.removeprefix(REPLY).decode())
        cause = reply.decode(errors="replace").strip() or (
            f"the compiler ended with status {_compiler.wait()}. See that it has 300 MB of memory."
        )
        raise RunError(f"could not compile the kernel {function.__module__}.{function.__name__}: {cause}")
    except BaseException:
        _stop()  # or its late reply would be taken for the next kernel's
        raise


def _ask(compiler: subprocess.Popen[bytes], request: bytes) -> bytes:
    """Send a request. Returns the reply, or all that the compiler printed if it ended without one."""
    assert compiler.stdin and compiler.stdout
    with contextlib.suppress(BrokenPipeError):
        os.write(compiler.stdin.fileno(), request)
    printed = []
    for line in compiler.stdout:
        if line.startswith(REPLY) and line.endswith(b"\n"):
            return line
        printed.append(line)
    return b"".join(line for line in printed if not line.startswith(REPLY))


def _start(module: str, *arguments: str, pipes: int = subprocess.PIPE) -> subprocess.Popen[bytes]:
    # The user's settings for numba are meant for other code, and would change or break ours.
    inherited = {
        name: value for name, value in os.environ.items() if not name.startswith(("NUMBA_", "LLVMLITE_"))
    }
    own = {
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
        "PYTHONOPTIMIZE": str(sys.flags.optimize),
        "PYTHONWARNINGS": "ignore",
        "MR_DISCO_CHECK_BOUNDS": str(int(checks_bounds())),
        # A thread for each of a node's cores would pass a container's limit on virtual memory.
        "OPENBLAS_NUM_THREADS": "1",
        "OMP_NUM_THREADS": "1",
    }
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        env=inherited | own,
        cwd="/",  # numba also takes settings from a file in the current folder
        stdin=pipes,
        stdout=pipes,
        stderr=subprocess.STDOUT,
        process_group=0,  # so that Ctrl-C reaches only this process, which decides what to do
    )


@atexit.register
def _stop() -> None:
    global _compiler
    if _compiler is not None:
        with _compiler:
            _compiler.kill()
        _compiler = None


@atexit.register
def _stop_ahead() -> None:
    if _working_ahead is not None:
        _working_ahead.terminate()  # not killed, so that it ends its own compiler
        _working_ahead.wait()


def _forget_parents_compiler() -> None:
    """Drop the parent's compiler after a fork, as a worker must neither talk to it nor keep it alive."""
    global _compiler, _modules_ahead, _working_ahead
    _modules_ahead, _working_ahead = (), None
    if _compiler is not None:
        with _compiler:  # closes the pipes; waiting for another's child returns at once
            _compiler = None


os.register_at_fork(after_in_child=_forget_parents_compiler)
