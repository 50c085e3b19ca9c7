"""Keeps compiled kernels on disk, in folders that only this user or root can write."""

import contextlib
import fcntl
import os
import stat
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from mr_disco.errors import RunError

_CHECKSUM_BYTES = 4


def folder() -> Path:
    """Return the folder in which new kernels are kept. It is created if it is missing."""
    for trusted in _trusted_folders():
        if os.access(trusted, os.W_OK):
            return trusted
    raise _unusable_folder_error(next(_candidates()))


def _trusted_folders() -> Iterator[Path]:
    """The folders to look in, up to the first that can be written. Earlier folders are read-only."""
    for candidate in _candidates():
        if _is_trusted(candidate):
            yield candidate
            if os.access(candidate, os.W_OK):
                return
        elif candidate == Path(os.environ.get("MR_DISCO_CACHE", "")):
            raise _unusable_folder_error(candidate)


def _unusable_folder_error(path: Path) -> RunError:
    return RunError(
        f"cannot keep compiled kernels in {path}. "
        "Set MR_DISCO_CACHE to the full path of a folder that you, and only you, can write."
    )


def _candidates() -> Iterator[Path]:
    if chosen := os.environ.get("MR_DISCO_CACHE"):
        yield Path(chosen)
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "mr_disco", "kernels")
    # A YARN container often has no home. Not $TMPDIR first: each task may have its own, and would compile.
    yield Path("/tmp", f"mr_disco-{os.geteuid()}")
    with contextlib.suppress(FileNotFoundError):  # nothing can be written
        yield Path(tempfile.gettempdir(), f"mr_disco-{os.geteuid()}")


def _is_trusted(path: Path) -> bool:
    """Whether the folder can be read, and only this user or root can have put code there."""
    if not path.is_absolute():
        return False
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = path.lstat()
    except OSError:
        return False
    is_private = status.st_uid in (0, os.geteuid()) and not status.st_mode & 0o022
    return stat.S_ISDIR(status.st_mode) and is_private and os.access(path, os.R_OK | os.X_OK)


def _checksum(code: bytes) -> bytes:
    return zlib.crc32(code).to_bytes(_CHECKSUM_BYTES)


def load(symbol: str) -> bytes | None:
    """The cached code, unless it is missing or damaged."""
    for trusted in _trusted_folders():
        with contextlib.suppress(FileNotFoundError, PermissionError):
            content = (trusted / f"{symbol}.o").read_bytes()
            code, checksum = content[:-_CHECKSUM_BYTES], content[-_CHECKSUM_BYTES:]
            if code and checksum == _checksum(code):
                return code
    return None


def store(symbol: str, code: bytes) -> None:
    partial = folder() / f"{symbol}.{os.getpid()}.partial"
    try:
        partial.write_bytes(code + _checksum(code))
        partial.replace(partial.with_name(f"{symbol}.o"))
    except FileNotFoundError:
        pass  # the folder was deleted just now; this run has the code, and the next one compiles
    except OSError as error:
        raise RunError(
            f"cannot keep compiled kernels in {partial.parent} ({error.strerror}). "
            "Make room there, or set MR_DISCO_CACHE to another folder."
        ) from None
    finally:
        partial.unlink(missing_ok=True)


@contextlib.contextmanager
def compile_lock(symbol: str) -> Iterator[None]:
    """Lock one kernel, so that only one of the processes that share the folder compiles it.

    Each kernel's lock is one byte of the same file.
    """
    with contextlib.ExitStack() as held:
        with contextlib.suppress(FileNotFoundError):  # deleted just now: at worst, it is compiled twice
            lock = held.enter_context(open(folder() / "locks", "w"))
            fcntl.lockf(lock, fcntl.LOCK_EX, 1, zlib.crc32(symbol.encode()))
        yield
