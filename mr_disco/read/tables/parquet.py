"""The `parquet` format: a table of rows, or of lists. A part is a row group."""

from collections.abc import Callable, Iterator

from mr_disco.extras import load_pyarrow
from mr_disco.read.dialect import ReadingOptions, Source
from mr_disco.read.files import InputFile
from mr_disco.read.formats import PartedFormat, Parts, Warn
from mr_disco.read.rows import Batch


def _detect(
    files: list[InputFile], options: ReadingOptions, warn: Warn
) -> Callable[[InputFile], Parts | None]:
    load_pyarrow(f"reading {files[0].name}")
    from mr_disco.read.tables.parquet_layout import LayoutFinder

    return LayoutFinder(files, options).parts_of


def _read(source: Source, parts: list[int] | None, skips_bad_rows: bool) -> Iterator[Batch]:
    load_pyarrow(f"reading {source.file.name}")
    from mr_disco.read.tables.parquet_file import read_row_groups

    return read_row_groups(source, parts, skips_bad_rows)


FORMAT = PartedFormat(
    # The last two are a file that was cut short at once, and one with an encrypted footer.
    signature=rb"PAR1([\x00-\x08\x15\x19]|\Z)|PARE[^ -~\t\r\n]",
    detect=_detect,
    read=_read,
    takes=("--columns",),
    composes=True,
    uses_arrow=True,
)
