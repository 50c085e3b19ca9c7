"""The codecs that an input file may be compressed with."""

import contextlib
import importlib
import io
import re
import zlib
from collections.abc import Callable, Iterator
from typing import IO, Any, NamedTuple, cast

from mr_disco.errors import InputError

# zstd may turn four bytes into 128 KiB, so one read of this size unpacks to 256 MiB at the very most.
_READ_BYTES = 2**13
_PIECE_BYTES = 2**18


class Codec(NamedTuple):
    name: str
    signature: bytes  # a pattern for a file's first ten bytes
    library: str
    is_on_every_cluster: bool


# By the ending that Hadoop knows each by. It has no codec for xz, and for zstd only with native libraries.
CODECS = {
    ".gz": Codec("gzip", rb"\x1f\x8b\x08", "gzip", is_on_every_cluster=True),
    ".bz2": Codec("bzip2", rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", "bz2", is_on_every_cluster=True),
    ".xz": Codec("xz", rb"\xfd7zXZ\0", "lzma", is_on_every_cluster=False),
    # The second form is a skippable frame, which pzstd writes first.
    ".zst": Codec(
        "zstd", rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", "zstandard", is_on_every_cluster=False
    ),
}


def compression_of(first_bytes: bytes) -> str:
    return next((ending for ending, codec in CODECS.items() if re.match(codec.signature, first_bytes)), "")


def compression_by_name(name: str) -> str:
    return next((ending for ending in CODECS if name.endswith(ending)), "")


def _import_codec(compression: str) -> Any:
    if compression == ".gz":
        with contextlib.suppress(ImportError):  # it is not built for every processor; zlib is 3 times slower
            return importlib.import_module("isal.igzip")
    return importlib.import_module(CODECS[compression].library)


def compressing(compression: str, raw: IO[bytes]) -> contextlib.AbstractContextManager[IO[bytes]]:
    """A stream that packs into `raw`, and leaves that open."""
    if not compression:
        return contextlib.nullcontext(raw)
    library = _import_codec(compression)
    if compression == ".gz":
        return cast(IO[bytes], library.open(raw, "wb", compresslevel=3))  # zlib's default, 9, is very slow
    if compression == ".zst":
        return io.BufferedWriter(library.open(raw, "wb", closefd=False))
    return cast(IO[bytes], library.open(raw, "wb"))


@contextlib.contextmanager
def decompressing(name: str, compression: str, raw: IO[bytes]) -> Iterator[io.BufferedReader]:
    """The content of the open stream `raw`. Damage that shows while it is read becomes an `InputError`."""
    content, fault = _open_decompressed(compression, raw)
    try:
        yield content
    except (EOFError, OSError, fault) as error:
        if getattr(error, "errno", None):
            raise
        state = "truncated" if isinstance(error, EOFError) else f"damaged ({error})"
        codec = CODECS[compression].name
        raise InputError(f"{name}: this {codec} file is {state}. Copy or download it again.") from None


def _open_decompressed(compression: str, raw: IO[bytes]) -> tuple[io.BufferedReader, type[Exception]]:
    """The content, and what the library raises for damage beside EOFError and OSError."""
    library = _import_codec(compression)
    if compression == ".gz":
        return library.open(raw), getattr(library, "isal_zlib", zlib).error
    if compression == ".bz2":
        return io.BufferedReader(_ConcatenatedStreams(raw, library.BZ2Decompressor)), OSError
    if compression == ".xz":
        streams = _ConcatenatedStreams(raw, lambda: library.LZMADecompressor(library.FORMAT_XZ))
        return io.BufferedReader(streams), library.LZMAError
    frames = library.ZstdDecompressor(max_window_size=2**31)
    return io.BufferedReader(_ConcatenatedStreams(raw, frames.decompressobj)), library.ZstdError


class _ConcatenatedStreams(io.RawIOBase):
    """The content of one stream after another. Zeros may follow each, and all else is an error.

    The libraries' own `open` would lose data silently: bzip2 and xz stop at padding or at a later stream
    that is damaged, and zstd stops where the file is truncated.
    """

    def __init__(self, raw: IO[bytes], start_stream: Callable[[], Any]) -> None:
        self._pieces = filter(None, self._unpack(raw, start_stream))
        self._rest = memoryview(b"")

    @staticmethod
    def _unpack(raw: IO[bytes], start_stream: Callable[[], Any]) -> Iterator[bytes]:
        packed = raw.read(_READ_BYTES)
        while packed:
            stream = start_stream()
            can_limit = hasattr(stream, "needs_input")  # zstd cannot limit its output, so small reads have to
            while not stream.eof:
                if not packed and (not can_limit or stream.needs_input):
                    packed = raw.read(_READ_BYTES)
                    if not packed:
                        raise EOFError
                yield stream.decompress(packed, _PIECE_BYTES) if can_limit else stream.decompress(packed)
                packed = b""
            packed = stream.unused_data.lstrip(b"\0")
            while not packed and (more := raw.read(_READ_BYTES)):
                packed = more.lstrip(b"\0")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(self._pieces, b""))
        count = min(len(buffer), len(self._rest))
        buffer[:count] = self._rest[:count]
        self._rest = self._rest[count:]
        return count
