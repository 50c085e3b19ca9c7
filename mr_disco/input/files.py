"""Input files: finding the local ones, opening any of them, and writing a file whole or not at all."""

import bz2
import contextlib
import glob
import gzip
import io
import os
import re
import shutil
import stat
import tempfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from mr_disco.errors import InputError, OptionError, RunError

STDIN = "-"
_COMPRESSED = {".gz": re.compile(rb"\x1f\x8b\x08"), ".bz2": re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)")}
_DECOMPRESSORS: dict[str, Callable[[Any], Any]] = {".gz": gzip.open, ".bz2": bz2.open}


@dataclass(frozen=True)
class InputFile:
    name: str  # as the user knows it
    path: str  # absolute, or a URI
    size: int
    compression: str = ""  # ".gz" or ".bz2"

    @property
    def is_local(self) -> bool:
        return self.path.startswith("/")


Opener = Callable[[InputFile], contextlib.AbstractContextManager[IO[bytes]]]


def is_hidden(name: str) -> bool:
    """Hadoop passes over such files in a folder, so every runner does."""
    return name.startswith(("_", "."))


def compression_of(head: bytes) -> str:
    return next((ending for ending, mark in _COMPRESSED.items() if mark.match(head)), "")


def compression_by_name(name: str) -> str:
    return next((ending for ending in _COMPRESSED if name.endswith(ending)), "")


def find_local(pattern: str, stdin: IO[bytes] | None, scratch: Path) -> list[InputFile]:
    """The files of a path, a folder or a glob, in byte order. A pipe is copied, to be read again."""
    if pattern == STDIN and stdin:
        return [_spool("standard input", stdin, scratch)]
    pattern = os.path.expanduser(pattern.removeprefix("file://"))
    matches = [pattern] if os.path.lexists(pattern) else glob.glob(pattern)
    if matches != [pattern]:
        matches = [match for match in matches if not is_hidden(os.path.basename(match))]
    if not matches:
        raise InputError(f"{pattern}: no such file or folder. Check the path.")
    try:
        names = sorted((name for match in matches for name in _walk(match)), key=os.fsencode)
        return [_describe(name, scratch) for name in names]
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}. Check the path and its rights.") from None


def _walk(path: str) -> Iterator[str]:
    if not os.path.isdir(path):
        yield path
        return
    for name in os.listdir(path):
        if not is_hidden(name):
            yield from _walk(os.path.join(path, name))


def _describe(name: str, scratch: Path) -> InputFile:
    with open(name, "rb") as file:
        status = os.fstat(file.fileno())
        if not stat.S_ISREG(status.st_mode):
            return _spool(name, file, scratch)
        return InputFile(name, os.path.realpath(name), status.st_size, compression_of(file.read(10)))


def _spool(name: str, stream: IO[bytes], scratch: Path) -> InputFile:
    with tempfile.NamedTemporaryFile(dir=scratch, prefix="spooled-", delete=False) as copy:
        shutil.copyfileobj(stream, copy, 2**20)
        size = copy.tell()
        copy.seek(0)
        return InputFile(name, os.path.abspath(copy.name), size, compression_of(copy.read(10)))


@contextlib.contextmanager
def decompressed(file: InputFile, raw: Any) -> Iterator[Any]:
    """The content of the open stream `raw`. Damage that shows while it is read becomes an `InputError`."""
    try:
        yield _DECOMPRESSORS[file.compression](raw) if file.compression else raw
    except (EOFError, zlib.error, OSError) as error:
        if not file.compression or getattr(error, "errno", None):
            raise
        state = "truncated" if isinstance(error, EOFError) else f"damaged ({error})"
        raise InputError(
            f"{file.name}: this {file.compression} file is {state}. Copy or download it again."
        ) from None


@contextlib.contextmanager
def open_local(file: InputFile) -> Iterator[io.BufferedReader]:
    with open(file.path, "rb") as raw, decompressed(file, raw) as content:
        yield content


def check_writable(option: str, path: str) -> None:
    """Refuse before the work, not after it."""
    folder = os.path.dirname(os.path.abspath(path))
    if os.path.isdir(path):
        raise OptionError(f"{option} {path} is a folder. Name a file.")
    if not _is_device(path) and not (os.path.isdir(folder) and os.access(folder, os.W_OK)):
        raise OptionError(f"{option} {path}: the folder is missing or cannot be written. Choose another.")


def _is_device(path: str) -> bool:
    return os.path.exists(path) and (not os.path.isfile(path) or path.startswith("/dev/"))


def partial_name(path: str, tag: str) -> str:
    return os.path.join(os.path.dirname(path), f".{os.path.basename(path)}.{tag}.partial")


@contextlib.contextmanager
def written_whole(path: str) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is complete and on the disk."""
    target = Path(os.path.realpath(path))
    partial = Path(partial_name(str(target), os.urandom(4).hex()))
    try:
        if _is_device(path):
            with open(path, "ab") as device:
                yield device
            return
        with open(partial, "xb") as file:
            if target.exists():
                shutil.copymode(target, partial)
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        raise RunError(
            f"cannot write {path}: {error.strerror}. Free some space or choose another place."
        ) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
