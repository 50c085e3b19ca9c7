"""Reads a whole file, or some of its parts, in any format."""

from collections.abc import Iterator

from mr_disco.read.dialect import Source
from mr_disco.read.files import decompressed, limited
from mr_disco.read.rows import Batch
from mr_disco.read.text.lines import BadLine, read_lines
from mr_disco.read.text.parsing import located, parse_batch
from mr_disco.system.extras import load_pyarrow


def batches_of(source: Source, parts: list[int] | None, skips_bad_rows: bool) -> Iterator[Batch]:
    """The batches of a local file. With `parts` of None, and always for text, it is read whole."""
    file = source.file
    try:
        if source.dialect.format == "parquet":
            load_pyarrow(f"reading {file.name}")
            from mr_disco.read.tables.parquet_file import read_row_groups

            yield from read_row_groups(source, parts, skips_bad_rows)
            return
        with open(file.path, "rb") as raw, decompressed(file, limited(file.name, raw, file.size)) as content:
            for lines in read_lines(content, expected_bytes=8 * file.size):
                yield parse_batch(lines, source.dialect, skips_bad_rows)
    except BadLine as bad:
        raise located(file, bad) from None
