"""Files as bytes, whatever their format.

For input: finding the local files, opening or copying any, and reading only a set number of bytes, so
that a log may grow while a run reads it. For output: writing a file whole or not at all.
"""

import contextlib
import errno
import glob
import io
import os
import shutil
import stat
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, TYPE_CHECKING, cast

from mr_disco.errors import InputError, OptionError, RunError
from mr_disco.read.compression import compression_of, decompressing
from mr_disco.read.text.lines import Readable
from mr_disco.system.stopping import signals_held

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

STDIN = "-"
# What a message counts in a file. An element is a line of the copy of a JSON array; a row is no text.
LINE, ELEMENT, ROW = "line", "element", "row"
# Progress is reported after about this many bytes.
_REPORTED_BYTES = 2**23


@dataclass(frozen=True)
class InputFile:
    """A file of the input, local or remote, or a converted copy that stands in for one."""

    name: str  # as the user knows it
    path: str  # absolute, or a URI
    size: int
    compression: str = ""  # a key of `compression.CODECS`
    unit: str = LINE
    text_bytes: int = 0  # of a binary file: about how long it would be as text

    @property
    def is_local(self) -> bool:
        return self.path.startswith("/")


Opener = Callable[[InputFile], contextlib.AbstractContextManager[IO[bytes]]]


def is_hidden(name: str) -> bool:
    """Whether the name starts with _ or a dot.

    Hadoop passes over such files in a folder, so every runner does.
    """
    return name.startswith(("_", "."))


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
        return [_as_input_file(name, scratch) for name in names]
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}. Check the path and its rights.") from None


def every_local_path(pattern: str) -> list[str]:
    """The paths of all the files of a path, a folder or a glob, even hidden ones and broken links."""
    pattern = os.path.expanduser(pattern.removeprefix("file://"))
    matches = [pattern] if os.path.lexists(pattern) else glob.glob(pattern, include_hidden=True)
    paths = [match for match in matches if not os.path.isdir(match)]
    for match in matches:
        for folder, _, names in os.walk(match, followlinks=True):
            paths += (os.path.join(folder, name) for name in names)
    return sorted(paths, key=os.fsencode)


def _walk(path: str) -> Iterator[str]:
    if not os.path.isdir(path):
        yield path
        return
    for name in os.listdir(path):
        if not is_hidden(name):
            yield from _walk(os.path.join(path, name))


def _as_input_file(name: str, scratch: Path) -> InputFile:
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


def saved(file: InputFile, pieces: Iterable[bytes], scratch: Path) -> InputFile:
    """A file in `scratch` that holds `pieces`, and stands in for `file`."""
    with tempfile.NamedTemporaryFile(dir=scratch, prefix="converted-", delete=False) as copy:
        copy.writelines(pieces)
        return InputFile(file.name, os.path.abspath(copy.name), copy.tell(), unit=file.unit)


def copied(file: InputFile, opener: Opener, scratch: Path) -> InputFile:
    """An unpacked copy of `file` in `scratch`."""
    with opener(file) as content:
        return saved(file, iter(lambda: content.read(2**20), b""), scratch)


def decompressed(file: InputFile, raw: IO[bytes]) -> contextlib.AbstractContextManager[io.BufferedReader]:
    if file.compression:
        return decompressing(file.name, file.compression, raw)
    return contextlib.nullcontext(cast(io.BufferedReader, raw))


@contextlib.contextmanager
def open_local(file: InputFile) -> Iterator[io.BufferedReader]:
    with open(file.path, "rb") as raw, decompressed(file, raw) as content:
        yield content


def no_progress(_: int) -> None:
    pass


def limited(
    name: str, stream: Readable, size: int, advance: Callable[[int], None] = no_progress
) -> io.BufferedReader:
    """The next `size` bytes of a stream. `advance` is called now and then with the bytes read."""
    return io.BufferedReader(_LimitedReader(name, stream, size, advance), 2**16)


class _LimitedReader(io.RawIOBase):
    def __init__(self, name: str, stream: Readable, size: int, advance: Callable[[int], None]) -> None:
        self._name = name
        self._stream = stream
        self._advance = advance
        self._left = size
        self._unreported = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        count = self._stream.readinto(memoryview(buffer)[: self._left])
        if self._left and not count:
            raise InputError(f"{self._name} shrank while it was read. Let its writer finish first.")
        self._left -= count
        self._unreported += count
        if self._unreported > _REPORTED_BYTES or (count and not self._left):
            self._advance(self._unreported)
            self._unreported = 0
        return count


def check_writable(option: str, path: str) -> None:
    """Refuse an output path that cannot be written, so that the run fails before its work."""
    folder = os.path.dirname(os.path.realpath(path))
    if os.path.isdir(path):
        raise OptionError(f"{option} {path} is a folder. Name a file.")
    can_be_filled = _is_device(path) or os.access(path, os.W_OK)
    if not can_be_filled and not (os.path.isdir(folder) and os.access(folder, os.W_OK)):
        raise OptionError(f"{option} {path}: the folder is missing or cannot be written. Choose another.")


def _is_device(path: str) -> bool:
    """Whether `path` is a device, a pipe or an open descriptor. A file in /dev/shm is none."""
    is_descriptor = path.startswith(("/dev/std", "/dev/fd/", "/proc/self/fd/"))
    return os.path.exists(path) and (is_descriptor or not os.path.isfile(path))


def partial_name(path: str, tag: str) -> str:
    return os.path.join(os.path.dirname(path), f".{os.path.basename(path)}.{tag}.partial")


@contextlib.contextmanager
def written_whole(path: str) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is complete and on the disk."""
    target = Path(os.path.realpath(path))
    is_folder_read_only = target.is_file() and not os.access(target.parent, os.W_OK)
    beside = os.path.join(tempfile.gettempdir(), target.name) if is_folder_read_only else str(target)
    partial = Path(partial_name(beside, os.urandom(4).hex()))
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
        _put_in_place(partial, target, is_folder_read_only)
    except OSError as error:
        raise RunError(
            f"cannot write {path}: {error.strerror}. Free some space or choose another place."
        ) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def _put_in_place(partial: Path, target: Path, is_folder_read_only: bool) -> None:
    """Rename the finished file to `target`.

    A file in a read-only folder, or mounted into a container, cannot be replaced. It is overwritten.
    """
    try:
        partial.replace(target)
    except OSError as error:
        if not is_folder_read_only and error.errno not in (errno.EBUSY, errno.EXDEV):
            raise
        with signals_held():
            shutil.copyfile(partial, target)
