"""The codecs that an input file may be compressed with."""

import contextlib
import io
import re
from collections.abc import Callable, Iterator
from typing import IO, TYPE_CHECKING, NamedTuple, cast

from mr_disco.errors import InputError

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

# zstd may turn four bytes into 128 KiB, so one read of this size unpacks to 256 MiB at the very most.
_ZSTD_READ_BYTES = 2**13


class _Opened(NamedTuple):
    content: io.BufferedIOBase
    fault: type[Exception]  # what the library raises for damage, beside EOFError and OSError


def _open_gzip(raw: IO[bytes]) -> _Opened:
    try:
        from isal import igzip, isal_zlib
    except ImportError:  # it is not built for every processor; zlib takes three times as long
        import gzip
        import zlib

        return _Opened(gzip.GzipFile(fileobj=raw, mode="rb"), zlib.error)
    return _Opened(igzip.IGzipFile(fileobj=raw, mode="rb"), isal_zlib.error)  # type: ignore[no-untyped-call,arg-type]


def _open_bzip2(raw: IO[bytes]) -> _Opened:
    import bz2

    return _Opened(bz2.BZ2File(raw), OSError)


def _open_xz(raw: IO[bytes]) -> _Opened:
    import lzma

    return _Opened(lzma.LZMAFile(raw), lzma.LZMAError)


def _open_zstd(raw: IO[bytes]) -> _Opened:
    import zstandard

    def pieces() -> Iterator[bytes]:
        """Frame by frame, as the library's own reader takes a truncated file for a whole one."""
        decompressor = zstandard.ZstdDecompressor(max_window_size=2**31)
        frame = decompressor.decompressobj()
        while packed := (frame.eof and frame.unused_data) or raw.read(_ZSTD_READ_BYTES):
            frame = decompressor.decompressobj() if frame.eof else frame
            yield frame.decompress(packed)
        if not frame.eof:
            raise EOFError

    return _Opened(io.BufferedReader(_Pieces(pieces())), zstandard.ZstdError)


class _Pieces(io.RawIOBase):
    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces, self._rest = filter(None, pieces), memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        self._rest = self._rest or memoryview(next(self._pieces, b""))
        target = memoryview(buffer)
        count = min(len(target), len(self._rest))
        target[:count], self._rest = self._rest[:count], self._rest[count:]
        return count


class Codec(NamedTuple):
    name: str
    signature: bytes  # a pattern for a file's first ten bytes
    open: Callable[[IO[bytes]], _Opened]
    is_on_every_cluster: bool


# By the ending that Hadoop knows each by. It has no codec for xz, and for zstd only with native libraries.
CODECS = {
    ".gz": Codec("gzip", rb"\x1f\x8b\x08", _open_gzip, True),
    ".bz2": Codec("bzip2", rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", _open_bzip2, True),
    ".xz": Codec("xz", rb"\xfd7zXZ\0", _open_xz, False),
    # The second form is a skippable frame, which pzstd writes first.
    ".zst": Codec("zstd", rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", _open_zstd, False),
}


def compression_of(head: bytes) -> str:
    return next((ending for ending, codec in CODECS.items() if re.match(codec.signature, head)), "")


def compression_by_name(name: str) -> str:
    return next((ending for ending in CODECS if name.endswith(ending)), "")


@contextlib.contextmanager
def unpacking(name: str, compression: str, raw: IO[bytes]) -> Iterator[io.BufferedReader]:
    """The content of the open stream `raw`. Damage that shows while it is read becomes an `InputError`."""
    opened = CODECS[compression].open(raw)
    try:
        yield cast(io.BufferedReader, opened.content)
    except (EOFError, OSError, opened.fault) as error:
        if getattr(error, "errno", None):
            raise
        state = "truncated" if isinstance(error, EOFError) else f"damaged ({error})"
        raise InputError(f"{name}: this {compression} file is {state}. Copy or download it again.") from None
