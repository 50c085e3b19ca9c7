"""`dictionary`, `queries` and `stop_words`, where the caller gives the items themselves."""

import unicodedata
from collections.abc import Iterable, Iterator

from mr_disco.errors import InputError, OptionError
from mr_disco.input.blocks import NUMBERED
from mr_disco.input.dialect import Dialect
from mr_disco.input.lines import BadLine, Lines
from mr_disco.input.memory.frames import as_frame
from mr_disco.input.objects import as_item, name_of, shown
from mr_disco.input.parsing import composes, parse
from mr_disco.kernels.arrays import padded
from mr_disco.kernels.text.names import Names


def listed_names(keyword: str, items: object) -> list[bytes]:
    """Strings and integers may mix here, as only their text is compared."""
    if (frame := as_frame(items)) is not None:
        if len(frame.labels) != 1:
            raise OptionError(f"{keyword} is a frame of {len(frame.labels)} columns. Pass only one of them.")
        (column,) = frame.columns([0])
        items = map(column.value_at, range(column.size))
    if not isinstance(items, Iterable) or isinstance(items, bytearray) or getattr(items, "ndim", 1) != 1:
        raise OptionError(f"{keyword} must be a path or a list of items, not {shown(items)}.")
    try:
        return [name for item in items if (name := name_of(as_item(item)))]
    except InputError as error:
        raise InputError(f"{keyword}: {error}") from None


def as_read(names: list[bytes], dialect: Dialect, many_a_line: bool) -> Names:
    """Spelled as the input's format spells its items, so that "The" stops the word "the" of a text."""
    if dialect == NUMBERED:
        return Names.of(names)
    if not composes(dialect):
        return Names.of(_words(names, "text" if dialect.format == "text" else "tokens", many_a_line))
    blanks = " \t\xa0" if dialect.delimiter else ""
    spelled = (unicodedata.normalize("NFC", name.decode().strip(blanks)) for name in names)
    return Names.of(name.encode() for name in spelled if name)


def _words(names: list[bytes], format_: str, many_a_line: bool) -> Iterator[bytes]:
    """What the format would not read as one item stays as it was given, and matches nothing."""
    blanked = (name.translate(bytes.maketrans(b"\r\n\0", b"   ")) + b"\n" for name in names)
    try:
        rows = parse(Lines.of(padded(b"".join(blanked) or b"\n")), Dialect(format_))
    except BadLine as bad:
        raise InputError(f"a list of items: {bad.problem}") from None
    words = rows.items.to_list()
    for name, end, size in zip(names, rows.ends.tolist(), rows.sizes.tolist(), strict=False):
        yield from words[end - size : end] if many_a_line or size == 1 else [name]
