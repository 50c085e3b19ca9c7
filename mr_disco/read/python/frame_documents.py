"""A frame's rows as documents.

A frame has one (document, item) a row, or a column of lists, or is one-hot: it has a column for each item,
and perhaps one of ids. It is read as a file's columns are, but its names stay exactly as they are, and its
rows are gathered into documents here.
"""

import contextlib
import re
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import types

from mr_disco.errors import InputError, OptionError
from mr_disco.native.arrays import Float64s, Int32s, Int64s
from mr_disco.primitives.decimals import decimal_names
from mr_disco.primitives.dictionary import Dictionary
from mr_disco.primitives.names import Names
from mr_disco.read.dialect import Dialect
from mr_disco.read.limits import MAX_DOCUMENT_ITEMS
from mr_disco.read.python.corpus import Cells, gather
from mr_disco.read.python.frames import Frame, as_arrow
from mr_disco.read.python.integers import CHUNK_ROWS, number_integers
from mr_disco.read.python.objects import ItemCodec, shown
from mr_disco.read.python.read_context import NO_EDGES, NO_TIMES, ONE_HOT, ReadContext
from mr_disco.read.rows import NO_DOCUMENT
from mr_disco.read.tables.arrow_arrays import (
    ArrowArray,
    are_missing,
    decoded,
    filled,
    floats_of,
    holds_lists,
    holds_numbers,
    holds_strings,
    plain_type,
    spelled,
    values_of,
    whole,
)
from mr_disco.read.tables.columns import Columns, checked_entries, entries_of, one_hot_cells, without_bad_rows
from mr_disco.read.tables.roles import Field, Origin, RoleChooser, Roles
from mr_disco.read.text.lines import BadLine, BadRows

UNLIKE_ENDS = "with undirected, both columns hold items, and only one has integers. Give them one type."
MISSING = -1
_FIRST_NAMES = 100
RowName = Callable[[int], str]


class _Numbered(NamedTuple):
    """Row i holds the name `numbers[i]`, unless that is MISSING. The names are distinct."""

    numbers: Int32s
    names: Names
    are_integers: bool = False


class _Table(NamedTuple):
    """A frame's cells: the items, with the document of each or else with the end of each row among them."""

    items: _Numbered
    ids: _Numbered | None
    ends: Int32s | None
    weights: Float64s | None
    times: Float64s | None = None


def read_frame(frame: Frame, context: ReadContext) -> Cells:
    chooser = role_chooser(context)
    has_no_ids = (
        context.input_format == ONE_HOT and isinstance(context.columns, str) and context.columns == "none"
    )
    stated = [] if context.columns is None or has_no_ids else frame.places_of(context.columns)
    timed = [] if context.time_column is None else frame.places_of([context.time_column])
    is_stated = stated and context.input_format != ONE_HOT
    others = [] if is_stated else [at for at in range(len(frame.labels)) if at not in (*stated, *timed)]
    fields = frame.fields([*stated, *others, *timed])
    times = fields.pop().values() if timed else None
    if is_stated:
        return _read_roles(chooser.stated(fields), times, frame, context)
    if len(stated) > 1:
        raise OptionError("of a one-hot frame, columns= names only the column of ids. Name one, or none.")
    items = [field for field in fields[len(stated) :] if field.origin is Origin.COLUMN]
    if context.input_format != ONE_HOT and (context.input_format or not _is_one_hot(items, chooser)):
        return _read_roles(chooser.unstated(fields), times, frame, context)
    if timed:
        raise OptionError(NO_TIMES)
    ids = fields[: len(stated)]
    if items and context.columns is None:
        ids = chooser.one_hot_ids(items, context.weighted or context.binarize)
    items = [field for field in items if field not in ids]
    return _read_one_hot(items, ids[0].values() if ids else _index_as_ids(frame, context), frame, context)


def read_series(series: object, context: ReadContext) -> Cells | None:
    """The documents in a column of lists, or None if the column is of another type."""
    if not holds_lists((lists := as_arrow(series)).type):
        return None
    return _read_columns(Columns([lists]), "of lists", "the row at index {}".format, context)


def role_chooser(context: ReadContext) -> RoleChooser:
    def columns_option(fields: Sequence[Field]) -> str:
        labels = tuple(field.label for field in fields) or ("none",)
        return f"columns={labels if len(labels) > 1 else labels[0]!r}"

    format_option = "input_format={!r}".format
    return RoleChooser(
        "the frame", columns_option, format_option, OptionError, context.input_format, context.weighted
    )


def _index_as_ids(frame: Frame, context: ReadContext) -> ArrowArray | None:
    """Where each row is a document and the result names it, a named index of pandas gives the names."""
    places = [at for at, label in enumerate(frame.labels) if frame.origins.get(label) is Origin.UNIQUE_INDEX]
    return frame.fields(places)[0].values() if places and context.names_documents else None


def _is_one_hot(fields: list[Field], chooser: RoleChooser) -> bool:
    """Whether the columns can hardly be anything else. Two of 0 and 1 could also be ids and items."""
    if sum(field.holds_flags for field in fields) >= 2 and all(field.holds_flags for field in fields[1:]):
        return True
    if len(fields) < 2 or not all(field.holds_only_0_and_1 for field in reversed(fields)):
        return False
    if len(fields) == 2 and len(fields[0].values()) > 1:
        raise chooser.refusal(fields)
    return len(fields) > 2


def _read_roles(roles: Roles, times: ArrowArray | None, frame: Frame, context: ReadContext) -> Cells:
    ids, items, weights = (field.values() if field else None for field in roles)
    context.weighted |= weights is not None
    if roles.document:
        context.headers = roles.document.name, roles.items.name
    elif (ids := _index_as_ids(frame, context)) is None and times is not None:
        raise OptionError(NO_TIMES)
    columns = Columns([items], ids, weights, times)
    cells = _read_columns(columns, roles.items.label, frame.row_name, context)
    if context.input_format is None and len(cells.numbers) == len(cells.bounds) - 1 > 1:
        names = cells.names.take(slice(_FIRST_NAMES)).to_list()
        if any(2 * sum(mark in name for name in names) > len(names) for mark in b",;|"):
            raise InputError(
                f"the column {shown(roles.items.label)} seems to hold a document's whole list in one string. "
                "Split the strings into lists, or if each is one item, pass input_format='pairs'."
            )
    return cells


def _read_columns(columns: Columns, label: object, row_name: RowName, context: ReadContext) -> Cells:
    """The documents in these columns. `label` is that of the items' column."""

    def read(good: Columns, rows: Int64s, dialect: Dialect) -> _Table:
        # The kernels release the GIL. The thread ends here, which leaves the runner free to fork.
        with ThreadPoolExecutor(1) as pool:
            naming_ids = pool.submit(_numbered_ids, good.ids)
            try:
                entries = entries_of(good, rows, dialect)
                items = _numbered_items(entries.items, context.codec)
            except InputError as error:
                raise InputError(f"the column {shown(label)}: {error}") from None
        if ids := naming_ids.result():
            ids = ids._replace(numbers=ids.numbers[entries.rows])
        lacks_id = ids.numbers == MISSING if ids else None
        weights, times = checked_entries(entries, items.numbers != MISSING, lacks_id, rows, dialect)
        return _Table(items, ids, entries.ends, weights, times)

    return _cells(read, columns, row_name, context)


def _read_one_hot(fields: list[Field], ids: ArrowArray | None, frame: Frame, context: ReadContext) -> Cells:
    names = context.codec.encode([field.label for field in fields])
    if Dictionary(names).size < names.size or not names.lengths.all():
        raise InputError("two columns of the one-hot frame have the same name, or one has none. Rename it.")
    if word := next((field for field in fields if not holds_numbers(field.kind)), None):
        raise InputError(f"the column {shown(word.label)} holds no flags. Drop it, or name it in columns=.")

    def read(good: Columns, rows: Int64s, dialect: Dialect) -> _Table:
        flags = good.items
        if context.binarize:
            flags = [pa.array(np.nan_to_num(floats_of(column)) != 0) for column in flags]
        numbers, ends, weights = one_hot_cells(flags, names, rows, dialect)
        if ids := _numbered_ids(good.ids):
            sizes = np.diff(ends, prepend=0)
            ids = ids._replace(numbers=np.repeat(ids.numbers, sizes))
            if (orphans := ids.numbers == MISSING).any():
                raise BadRows(np.repeat(rows, sizes)[orphans], NO_DOCUMENT)
        return _Table(_Numbered(numbers, names), ids, ends, weights)

    return _cells(read, Columns([field.values() for field in fields], ids), frame.row_name, context)


def _cells(
    read: Callable[[Columns, Int64s, Dialect], _Table],
    columns: Columns,
    row_name: RowName,
    context: ReadContext,
) -> Cells:
    """Call `read`, refuse or skip the bad rows that it finds, and gather the others into documents."""
    dialect = Dialect(has_weights=context.weighted, refusing_negatives=context.refusing_negatives)
    rows = np.arange(len(columns.items[0]) if columns.items else 0)
    try:
        table, faults = without_bad_rows(
            lambda good, own: read(good, own, dialect), columns, rows, context.skip_bad_rows
        )
    except BadRows as bad:
        raise context.refusal(row_name(bad.offset), _in_keywords(bad.problem)) from None
    except BadLine as bad:
        raise InputError(f"{row_name(bad.offset)}: {bad.problem}") from None
    for bad_rows in sorted(faults, key=lambda fault: fault.offset):
        count = len(np.unique(bad_rows.offsets))
        context.refuse_or_skip(row_name(bad_rows.offset), _in_keywords(bad_rows.problem), count)
    cells = _gathered(table, context)
    if faults and table.ids is None:  # the other rows keep their positions
        positions = np.delete(rows, np.concatenate([fault.offsets for fault in faults]))
        cells = cells._replace(ids=decimal_names(positions))
    context.has_integer_ids = table.ids is None or table.ids.are_integers
    if (sizes := np.diff(cells.bounds)).max(initial=0) > MAX_DOCUMENT_ITEMS:
        raise InputError(
            f"a document has {sizes.max():,} items, and the most is {MAX_DOCUMENT_ITEMS:,}. "
            "Split it, or check the order of columns=."
        )
    return cells


def _in_keywords(problem: str) -> str:
    """A message for the command, with Python's keywords in place of its options."""
    problem = problem.replace("add --weighted if", "pass binarize=True, or weighted=True if")
    return re.sub(r"--weighting (\w+)", r"weighting='\1'", problem).replace("--columns", "columns=")


def _gathered(table: _Table, context: ReadContext) -> Cells:
    (numbers, names, _), ids, ends, weights, times = table
    has_item = numbers != MISSING
    if ids is None:
        if context.undirected:
            raise OptionError(NO_EDGES)
        bounds = np.arange(len(numbers) + 1) if ends is None else np.append(0, ends)
        cells = Cells(names, numbers, bounds, None)
        return (cells if has_item.all() else cells.keeping(has_item))._replace(weights=weights)
    documents, id_names, _ = ids
    if not has_item.all():
        documents, numbers = documents[has_item], numbers[has_item]
    if context.undirected:
        if context.codec.integers and not all(name.lstrip(b"-").isdigit() for name in id_names.to_list()):
            raise InputError(UNLIKE_ENDS)
        nodes = Dictionary()
        sources, targets = nodes.add(id_names)[documents], nodes.add(names)[numbers]
        is_link = sources != targets  # a loop is its own reverse
        documents, numbers = np.append(sources, targets[is_link]), np.append(targets, sources[is_link])
        weights = None if weights is None else np.append(weights, weights[is_link])
        times = None if times is None else np.append(times, times[is_link])
        id_names = names = nodes.names
    if times is None:
        return gather(documents, id_names, numbers, names, weights)
    # The sort moves one column of floats beside the items, so that one says where each cell came from.
    cells = gather(documents, id_names, numbers, names, np.arange(len(numbers), dtype=np.float64))
    order = np.asarray(cells.weights, np.int64)
    return cells._replace(weights=None if weights is None else weights[order], times=times[order])


def _numbered_items(array: ArrowArray, codec: ItemCodec) -> _Numbered:
    kind = plain_type(array.type)
    if numbered := _numbered_integers(array):
        codec.admit(numbered.names, integers=True)
    elif holds_strings(kind):
        numbered = _numbered(array, spelled)
        codec.admit(numbered.names, integers=False)
    else:
        numbered = _numbered(array, lambda values: codec.encode(values.to_pylist()))
    return numbered


def _numbered_ids(array: ArrowArray | None) -> _Numbered | None:
    """A string or an integer is named by its text, so that a seed gives it the coin it has in a file."""
    if array is None:
        return None
    return _numbered_integers(array) or _numbered(array, lambda values: spelled(values, ending=""))


def _numbered_integers(array: ArrowArray) -> _Numbered | None:
    """Number a column of integers, or of the floats that a frame makes of them once one is missing."""
    kind = plain_type(array.type)
    if not types.is_integer(kind) and not types.is_floating(kind):
        return None
    array = decoded(array)
    values = values_of(array)
    if types.is_integer(kind) and not array.null_count:
        return _Numbered(*number_integers(values), are_integers=True)
    is_there = ~are_missing(array) & (values == values)  # only NaN differs from itself
    values = values[is_there]
    if types.is_floating(kind):
        # Past this, a float may stand for several integers.
        is_whole = (np.rint(values) == values) & (abs(values) < 2 ** (np.finfo(values.dtype).nmant + 1))
        if not is_whole.all():
            return None
        values = values.astype(np.int64)
    numbers = np.full(len(array), MISSING, np.int32)
    numbers[is_there], names = number_integers(values)
    return _Numbered(numbers, names, are_integers=True)


def _numbered(array: ArrowArray, spell: Callable[[ArrowArray], Names]) -> _Numbered:
    """Number a column's values by their names. An empty name is a missing value."""
    places = None
    if not holds_strings(array.type):  # each distinct value is then spelled only once
        array = whole(array)
        with contextlib.suppress(pa.ArrowNotImplementedError):
            encoded = array.dictionary_encode()
            array = encoded.dictionary
            places = filled(encoded.indices.cast(pa.int32()), MISSING)
    dictionary = Dictionary(Names.of([b""]))
    numbers = np.full(len(array) + 1, MISSING, np.int32)
    for start in range(0, len(array), CHUNK_ROWS):
        names = spell(array.slice(start, CHUNK_ROWS))
        numbers[start : start + names.size] += dictionary.add(names)
    return _Numbered(
        numbers[:-1] if places is None else numbers.take(places), dictionary.names.take(slice(1, None))
    )
