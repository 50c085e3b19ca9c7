"""Finds the columns that --columns names, in a table of any format, and suggests which to name."""

import re
import shlex
import unicodedata
from collections.abc import Callable
from dataclasses import replace

from mr_disco.errors import InputError
from mr_disco.read.detect.first_row import names_ids
from mr_disco.read.dialect import Dialect, ReadingOptions
from mr_disco.read.times import refuse_times

# These names choose the columns that an error suggests.
_ITEMS = re.compile(r"(item|product|movie|film|sku|tag|word|target|dst|to)s?(id|name|code|node|nodeid)?")
_WEIGHTS = re.compile(r"(weight|rating|count|score|quantity|value|play|star)s?")
_TEXTS = re.compile(r".*(text|body|content|name|title|description|message|review|comment)s?")


def comparable(name: str) -> str:
    """Normalise a column's name, so that letter case and spacing do not count."""
    return re.sub(r"[\s_\-#]", "", unicodedata.normalize("NFC", name)).casefold()


def place_of(file_name: str, header: list[str], width: int, wanted: str) -> int:
    """Return the place of a column by its number from 1, or by its name in any letter case and spacing."""
    if wanted.isdecimal():
        places = [int(wanted) - 1] if len(wanted) < 10 and 1 <= int(wanted) <= width else []
    elif header.count(wanted) == 1:
        places = [header.index(wanted)]
    else:
        places = [place for place, name in enumerate(header) if comparable(name) == comparable(wanted)]
    if len(places) != 1:
        known = f"Its columns are {', '.join(header[:30])}" if header else "It has no header"
        raise InputError(
            f"{file_name} has {'more than one' if places else 'no'} column {wanted}. {known}; "
            f"--columns also takes numbers from 1 to {width}."
        )
    return places[0]


def wanted_columns(header: list[str], options: ReadingOptions) -> list[str]:
    """The names and numbers in --columns. A text's A+B is two, unless a column has that very name."""
    if not options.reads_texts:
        return options.column_names or ["1", "2"]
    *ids, text = options.text_columns
    is_one = comparable(text) in map(comparable, header)
    return [*ids, text] if is_one else [*ids, *map(str.strip, text.split("+"))]


def with_columns(
    dialect: Dialect,
    file_name: str,
    header: list[str],
    width: int,
    options: ReadingOptions,
    first_cells: Callable[[int], list[str]] = lambda _: [],
    holds_lists: Callable[[int], bool] = lambda _: False,
) -> Dialect:
    """Return the dialect with the places and names of [DOCUMENT,]ITEMS[,WEIGHTS], or of [ID,]TEXT[+TEXT].

    The two callbacks take a column's place. If the first column holds lists, each row is a document.
    """
    wanted = wanted_columns(header, options)
    places = [place_of(file_name, header, width, column) for column in wanted]
    names: list[str | None] = [header[place] if header else None for place in places]
    if len(set(places)) < len(places):
        raise InputError(f"{file_name}: --columns names one column twice. Name each once.")
    has_ids = len(options.text_columns) > 1 if options.reads_texts else not holds_lists(places[0])
    is_plain = len(places) in (2, 3) if has_ids else len(places) < 3 and all(map(holds_lists, places))
    if not is_plain and not options.reads_texts:
        fault = f"the column {names[0] or wanted[0]} holds {'no ' * has_ids}lists"
        raise InputError(
            f"{file_name}: {fault if len(places) < 4 else 'too many columns are named'}. --columns takes "
            "the document's column, the item's and perhaps the weight's, or one of lists and perhaps theirs."
        )
    if has_ids:
        dialect = replace(dialect, document_column=places.pop(0), document_header=names.pop(0))
    dialect = replace(dialect, item_column=places.pop(0), item_header=names.pop(0))
    if options.reads_texts:
        return replace(dialect, more_text_columns=tuple(places), more_texts=tuple(filter(None, names)))
    if places:
        refuse_times(file_name, first_cells(places[0]), options.weighted)
        dialect = replace(dialect, has_weights=True, weight_column=places[0], weight_header=names[0])
    if not has_ids:
        return replace(dialect, item_header=None, field=dialect.item_header)
    if options.time_column is not None:
        place = place_of(file_name, header, width, options.time_column)
        dialect = replace(dialect, time_column=place, time_header=header[place] if header else None)
    return replace(dialect, groups_rows=True)


def _places_named(pattern: re.Pattern[str], header: list[str]) -> list[int]:
    return [place for place, name in enumerate(header) if pattern.fullmatch(comparable(name))]


def has_items_first(header: list[str]) -> bool:
    return len(header) > 1 and _places_named(_ITEMS, header[:2]) == [0]


def likely_places(header: list[str], width: int, has_row_numbers: bool, weighted: bool) -> list[int]:
    """The columns to suggest: the document's, the item's and, if `weighted`, the weight's."""
    places = list(range(1 if has_row_numbers and width > 2 else 0, max(width, 2)))
    named = [place for place in _places_named(_ITEMS, header) if place in places]
    item = places[1] if places[1] in named or not named else named[0]
    document, *others = (place for place in places if place != item)
    weights = [place for place in _places_named(_WEIGHTS, header) if place in others] or others
    return [document, item, *weights[:1]] if weighted else [document, item]


def likely_columns(header: list[str], width: int, has_row_numbers: bool, weighted: bool) -> str:
    chosen = likely_places(header, width, has_row_numbers, weighted)
    return columns_value({place: header[place] if place < len(header) else "" for place in chosen})


def columns_value(names: dict[int, str]) -> str:
    """A value for --columns, quoted for a shell. It uses numbers if --columns would misread a name."""
    if all(name and "," not in name and not name.isdecimal() for name in names.values()):
        return shlex.quote(",".join(names.values()))
    return ",".join(str(place + 1) for place in names)


def columns_needed(file_name: str, header: list[str]) -> InputError:
    """Return the error for a table whose texts are wanted, but whose columns were not named."""
    texts = _places_named(_TEXTS, header) or [max(0, len(header) - 1)]
    ids = [place for place, name in enumerate(header) if names_ids(name)]
    chosen = {place: header[place] if header else "" for place in (*ids[:1], texts[0])}
    looks = f"a table with the columns {', '.join(header[:12])}" if header else "a table"
    return InputError(
        f"{file_name} looks like {looks}. Say which holds the text, perhaps after one of ids: "
        f"--columns {columns_value(chosen)} (or, if each line is a text, --input-format text)."
    )
