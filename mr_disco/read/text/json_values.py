"""Turns lines of JSON into Arrow's columns.

Arrow reads a block in which each field keeps to one type. Python's parser takes any other block, which is
also how a bad line is found.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import json as arrow_json

from mr_disco.native.arrays import Int64s
from mr_disco.primitives.names import Names
from mr_disco.read.dialect import Dialect
from mr_disco.read.tables.arrow_arrays import ArrowArray, are_missing, as_strings, column_at
from mr_disco.read.tables.columns import Columns
from mr_disco.read.text.jsonl import MISSING, Number, load, value_at
from mr_disco.read.text.lines import BLOCK_BYTES, BadRows

# Arrow is told each field's type from this many lines of the block.
_SAMPLED_LINES = 20
# Arrow reads only objects, so any other line becomes this field of one.
_WRAPPER = "line"


def json_columns(rows: Names, offsets: Int64s, dialect: Dialect) -> Columns:
    """The columns in use, from lines of which none is blank. Raises `BadRows`."""
    is_mapping = dialect.has_weights and dialect.weight_header is None
    may_pass_limits = len(rows.text) > 2 * BLOCK_BYTES
    if rows.size > _SAMPLED_LINES and not (dialect.width or is_mapping or may_pass_limits):
        try:
            return _parse_with_arrow(rows, offsets, dialect)
        except (ValueError, BadRows):
            pass
    return _parse_with_python(rows, offsets, dialect)


def _parse_with_arrow(rows: Names, offsets: Int64s, dialect: Dialect) -> Columns:
    samples = list(map(load, rows.take(slice(None, None, rows.size // _SAMPLED_LINES)).to_list()))
    items = dialect.item_header if dialect.field is None else dialect.field
    is_wrapped = items is None
    if is_wrapped:
        items = _WRAPPER
        samples = [{_WRAPPER: sample} for sample in samples]
        start = b'{"%b":' % _WRAPPER.encode()
        content = start + (b"}\n" + start).join(rows.to_list()) + b"}"
    else:
        content = rows.text[rows.starts[0] : rows.ends[-1]].tobytes()
    paths = [items or "", *dialect.more_texts]
    # As a float, a name would lose its spelling. So such a block is left to Python.
    number_types = dict.fromkeys([*paths, dialect.document_header], pa.int64())
    number_types |= dict.fromkeys([dialect.weight_header, dialect.time_header], pa.float64())
    kind = _type_of(samples, {path: kind for path, kind in number_types.items() if path})
    if not pa.types.is_struct(kind):
        raise ValueError("the lines are no objects")
    table = arrow_json.read_json(
        pa.BufferReader(content),
        arrow_json.ReadOptions(use_threads=False, block_size=len(content) + 1),
        arrow_json.ParseOptions(
            pa.schema(kind), unexpected_field_behavior="error" if is_wrapped else "ignore"
        ),
    )
    if table.num_rows != rows.size:
        raise ValueError("a line does not hold one value")
    table.validate(full=True)  # an escape may be half of a surrogate pair
    (batch,) = table.combine_chunks().to_batches()
    others = (dialect.document_header, dialect.weight_header, dialect.time_header)
    ids, weights, times = (column_at(batch, path) if path else None for path in others)
    columns = Columns([column_at(batch, path) for path in paths], ids, weights, times)
    first = columns.items[0]
    scalars = [ids, *columns.items] if dialect.has_texts else [ids, times]
    if any(one is not None and pa.types.is_list(one.type) for one in scalars):
        raise ValueError("an id or a text is a list")
    if not (dialect.has_texts or dialect.groups_rows or pa.types.is_list(first.type)):
        raise ValueError("the items are no lists")
    if first.null_count:  # Arrow does not tell a null from a field that is missing
        is_null = are_missing(first)
        _parse_with_python(rows.take(is_null), offsets[is_null], dialect)
    return columns


def _type_of(values: list[Any], number_types: Mapping[str, pa.DataType]) -> pa.DataType:
    """The type that holds these paths of the values. A path maps to its type if it leads to numbers."""
    values = [value for value in values if value is not None]
    if values and all(isinstance(value, list) for value in values):
        element = _type_of([element for value in values for element in value[:_SAMPLED_LINES]], number_types)
        if pa.types.is_list(element):
            raise ValueError("a list holds lists")
        return pa.list_(element)
    if "" in number_types:
        return number_types[""] if any(isinstance(value, Number) for value in values) else pa.string()
    records = [value for value in values if isinstance(value, dict)]
    below: dict[str, dict[str, pa.DataType]] = {}
    for path, kind in number_types.items():
        is_key = any(path in record for record in records)
        key, _, rest = (path, "", "") if is_key else path.partition(".")
        if not any(key in record for record in records):
            raise ValueError(f"the type of {key} is unknown")
        below.setdefault(key, {})[rest] = kind
    return pa.struct({key: _type_of([one.get(key) for one in records], rest) for key, rest in below.items()})


def _parse_with_python(rows: Names, offsets: Int64s, dialect: Dialect) -> Columns:
    cells, times = [], []
    problems = {}
    for place, line in enumerate(rows.to_list()):
        try:
            value = load(line)
            cells.append(_cells_of(value, dialect))
            if dialect.time_column is not None:
                time = (
                    value[dialect.time_column] if dialect.width else value_at(value, str(dialect.time_header))
                )
                times.append(_as_text(None if time is MISSING else time))
        except ValueError as error:
            problems[place] = str(error)
    if problems:
        raise BadRows(offsets[list(problems)], next(iter(problems.values())))
    ids, items, weights = ([row[role] for row in cells] for role in range(3))
    if dialect.has_texts:
        arrays = [
            _strings([parts[at] for parts in items]) for at in range(1 + len(dialect.more_text_columns))
        ]
    else:
        arrays = [_lists(items)]
    has_ids = dialect.groups_rows or dialect.has_ids
    return Columns(
        arrays,
        _strings([one for (one,) in ids]) if has_ids else None,
        _lists(weights) if dialect.has_weights else None,
        None if dialect.time_column is None else _strings(times),
    )


def _strings(names: list[bytes]) -> ArrowArray:
    return as_strings(Names.of(names))


def _lists(lists: list[list[bytes]]) -> ArrowArray:
    bounds = np.cumsum([0, *map(len, lists)], dtype=np.int64)
    elements = _strings([name for names in lists for name in names])
    kind = pa.large_list(elements.type)
    return pa.Array.from_buffers(kind, len(lists), [None, pa.py_buffer(bounds)], children=[elements])


def _cells_of(value: object, dialect: Dialect) -> tuple[list[bytes], list[bytes], list[bytes]]:
    """A line's id, its items or the parts of its text, and its weights. Raises ValueError with the remedy."""

    def cell(name: str | None, place: int, is_needed: bool = False) -> object:
        if dialect.width:
            if not isinstance(value, list) or len(value) != dialect.width:
                raise ValueError(f"this is not an array of {dialect.width} values, as the first rows are.")
            return value[place]
        found = value if name is None else value_at(value, name)
        if found is MISSING and (is_needed or not isinstance(value, dict)):
            raise ValueError(f'this is not an object with the field "{name}". Check its name, or mend it.')
        return None if found is MISSING else found

    has_id = dialect.groups_rows or dialect.has_ids
    ids = _names([cell(dialect.document_header, dialect.document_column) if has_id else None])
    name = dialect.item_header if dialect.field is None else dialect.field
    items = cell(name, dialect.item_column, is_needed=not (dialect.groups_rows and ids[0]))
    if dialect.has_texts:
        more: Sequence[str | None] = dialect.more_texts or [None] * len(dialect.more_text_columns)
        return ids, list(map(_text, [items, *map(cell, more, dialect.more_text_columns)])), []
    weights: object = "1"
    if dialect.has_weights and (dialect.weight_header or dialect.width):
        weights = cell(dialect.weight_header, dialect.weight_column)
    elif dialect.has_weights and isinstance(items, dict):
        weights, items = list(items.values()), list(items)
    if not isinstance(items, list):
        if items is not None and not dialect.groups_rows:
            raise ValueError("the items are not a JSON array. Write one, or name its field with --columns.")
        items = [] if items is None else [items]
    if not dialect.has_weights:
        return ids, _names(items), []
    return (
        ids,
        _names(items),
        list(map(_as_text, weights if isinstance(weights, list) else [weights] * len(items))),
    )


def _names(values: list[Any]) -> list[bytes]:
    try:
        return [b"" if value is None else str.encode(value) for value in values]
    except (TypeError, UnicodeEncodeError):
        raise ValueError("an item is neither a number nor a string of valid Unicode. Mend it.") from None


def _text(value: object) -> bytes:
    if value is None or isinstance(value, float):  # Python writes NaN for pandas' missing values
        return b""
    if not isinstance(value, str):
        raise ValueError("the text is not a string. Name its field with --columns, or mend it.")
    return value.encode(errors="replace")  # a post that was cut short may end in half an emoji


def _as_text(value: object) -> bytes:
    """Return a weight or a time as text. It is checked later, by the code that all formats share."""
    if value is None:
        return b""
    return (value if isinstance(value, str) else json.dumps(value)).encode(errors="replace")
