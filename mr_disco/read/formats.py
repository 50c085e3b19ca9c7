"""The table of input formats. To add one, write a module with a `FORMAT`, and give it a line here."""

import functools
import importlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:  # the formats' own modules need these, and these need the formats' names
    from mr_disco.read.detect.preview import Preview
    from mr_disco.read.dialect import Dialect, ReadingOptions, Source
    from mr_disco.read.files import InputFile
    from mr_disco.read.rows import Rows
    from mr_disco.read.text.lines import Lines

# Each value of --input-format, with its module in `mr_disco.read`.
_MODULES = {
    "tokens": "text.tokens",
    "text": "text.words",
    "baskets": "text.baskets",
    "pairs": "text.pairs",
    "matrix-market": "text.matrix_market",
    "jsonl": "text.jsonl",
    "libsvm": "text.libsvm",
    "one-hot": "text.one_hot",
    "parquet": "tables.parquet",
}
FORMATS = tuple(_MODULES)

Warn: TypeAlias = Callable[[str], None]


@dataclass(frozen=True, kw_only=True)
class Format:
    """What every input format declares, whether it is text or binary."""

    takes: tuple[str, ...] = ()  # of --columns, --delimiter, --quoting, --header and --id-first
    composes: bool = False  # whether names are put into Unicode's composed form
    uses_arrow: bool = False  # whether its tasks need pyarrow


@dataclass(frozen=True, kw_only=True)
class TextFormat(Format):
    """A format of lines, which a task can start to read at any line."""

    # Runs in the tasks. It may overwrite the text, and raises `BadRows`.
    parse: "Callable[[Lines, Dialect], Rows]"
    # Runs before the job, and works out all that `parse` has to know. Leave it out if that is nothing.
    detect: "Callable[[Preview, ReadingOptions], Dialect] | None" = None
    # Whether a file needs no --input-format to be read as this.
    recognises: "Callable[[Preview], bool]" = lambda _: False
    preview_bytes: int = 2**16  # how much of a file `detect` has to see
    # Before `detect`: the file, or if it is not in lines a copy that is, with a `unit` of its own.
    unwrap: "Callable[[Preview, InputFile, ReadingOptions, Path], InputFile] | None" = None
    # After `detect`, for a local file: goes through all of it, and may return a mended copy.
    scan: "Callable[[Source, ReadingOptions, Path], Source] | None" = None


@functools.cache
def format_named(name: str) -> Format:
    found: Format = importlib.import_module(f"mr_disco.read.{_MODULES[name]}").FORMAT
    return found


def text_format(name: str) -> TextFormat:
    found = format_named(name)
    assert isinstance(found, TextFormat)
    return found
