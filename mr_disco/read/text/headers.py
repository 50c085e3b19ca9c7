"""Lets a task check a header that was assumed for its file, as nobody looked at that before the job."""

import zlib
from collections.abc import Iterable, Sequence

from mr_disco import tunings
from mr_disco.read.text.lines import BadLine, Lines


def checksums(offsets: Iterable[int], lines: Iterable[bytes]) -> tuple[int, ...]:
    """A checksum of each line with its offset. A one-hot header is too long to keep for each file."""
    return tuple(zlib.crc32(b"%d %b" % placed) for placed in zip(offsets, lines, strict=False))


def check_header(lines: Lines, data_start: int, assumed: Sequence[int]) -> None:
    """Refuse a header unlike the assumed one. `assumed` holds the checksums of the lines above the data."""
    offsets = lines.offsets[lines.offsets < data_start].tolist()
    found = lines.split()
    for offset, line, checksum in zip(offsets, found, checksums(offsets, found), strict=False):
        is_empty_file = not offset and not line  # if more follows, the next line is found wanting
        if checksum not in assumed and not is_empty_file:
            raise BadLine(
                offset,
                "the header is not that of the first files, which this one was taken to follow. "
                f"Add -D {tunings.HEADERS}=each, which looks at every file before the job starts.",
            )
