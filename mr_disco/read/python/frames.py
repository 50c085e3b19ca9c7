"""Chooses a frame's columns, and gets them as Arrow's arrays through the C stream.

Only the choosing knows of libraries, as `columns=` takes pandas' labels and Polars' expressions.
"""

import contextlib
import functools
import itertools
from collections.abc import Callable, Mapping, Sequence, Set
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from mr_disco.errors import InputError, OptionError
from mr_disco.read.detect.chosen_columns import comparable
from mr_disco.read.python.objects import (
    ItemCodec,
    as_item,
    as_weights,
    id_name,
    is_collection,
    is_instance,
    is_padding,
    shown,
    string_names,
)
from mr_disco.read.tables.arrow_arrays import (
    ArrowArray,
    ArrowType,
    PandasIndex,
    as_strings,
    column_at,
    nested_fields,
)
from mr_disco.read.tables.roles import Field, Origin

# An object of an optional library, whose types cannot be named.
Foreign: TypeAlias = Any
# An array of Arrow's, or a list of the Python objects that a column holds.
Values: TypeAlias = Any


class Frame:
    """A table in memory. Its places are those of the columns, and then of the levels of pandas' index."""

    def __init__(self, data: Foreign) -> None:
        self._data = data
        self._more: list[Foreign] = []  # nested fields and Polars' expressions, whose places come last
        self._is_pandas = is_instance(data, "pandas", "DataFrame")
        self._is_polars = is_instance(data, "polars", "DataFrame", "LazyFrame")
        self._origins: dict[object, Origin] = {}
        if self._is_pandas:
            named = [name for name in data.index.names if name is not None and name not in data.columns]
            self.labels: list[object] = [*data.columns, *named]
            is_unique = len(named) == data.index.nlevels == 1 and data.index.is_unique
            self._origins = dict.fromkeys(named, Origin.UNIQUE_INDEX if is_unique else Origin.INDEX)
        elif self._is_polars:
            self.labels = _handed_over(lambda: data.collect_schema().names())
        else:
            self._data = _handed_over(lambda: _reader_of(data))
            index = PandasIndex.of(self._data.schema)
            self.labels = [name for name in self._data.schema.names if name not in index.unnamed]
            self._origins = dict.fromkeys(index.named, Origin.INDEX)

    def listed(self, columns: object) -> list[object]:
        """The caller's `columns`, one by one."""
        # The views of a dict, which have a `mapping`, are the only sets with an order.
        if isinstance(columns, Set | Mapping) and len(columns) > 1 and not hasattr(columns, "mapping"):
            raise OptionError(
                "columns= needs an order: the document's column, then the item's. Pass a tuple."
            )
        if isinstance(columns, str) and self.place_of(columns) is None:
            return list(columns.split(","))
        return list(columns) if is_collection(columns) and getattr(columns, "ndim", 1) == 1 else [columns]

    def places_of(self, columns: object) -> list[int]:
        wanted = self.listed(columns)
        places = [place for column in wanted if (place := self.place_of(column)) is not None]
        if not places or len(set(places)) < len(wanted):
            raise OptionError(
                f"the frame has the columns {', '.join(map(shown, self.labels[:30]))}, and "
                f"columns={shown(columns)} does not fit them. Name each of those that you need once."
            )
        return places

    def place_of(self, wanted: object) -> int | None:
        """The place of the one column that the frame's own library would take `wanted` for."""
        count = len(self.labels)
        if self._is_pandas:
            with contextlib.suppress(Exception):  # pandas has no one kind of error for a key that it lacks
                return int(np.arange(count)[: self._data.shape[1]][self._data.columns.get_loc(wanted)].item())
        elif self._is_polars and is_instance(wanted, "polars", "Expr"):
            self._more.append(wanted)
            return count + len(self._more) - 1
        elif isinstance(wanted, Integral) and not isinstance(wanted, bool | np.timedelta64):
            return int(wanted) % count if -count <= int(wanted) < count else None
        # Letter case counts only where it tells two columns apart, as in SQL. A label 0 answers to "0" too.
        for spelling in (str, comparable) if isinstance(wanted, str) else ():
            names = [spelling(str(label)) for label in self.labels]
            if names.count(spelling(str(wanted))) == 1:
                return names.index(spelling(str(wanted)))
        if (
            isinstance(wanted, str)
            and "," not in wanted
            and "+" not in wanted
            and self._outer(wanted) is not None
        ):
            self._more.append(wanted)
            return count + len(self._more) - 1
        return None

    def _outer(self, path: str) -> int | None:
        """The place of the column that a nested field such as a.b would lie in."""
        return next((place for place, label in enumerate(self.labels) if path.startswith(f"{label}.")), None)

    def columns(self, places: Sequence[int]) -> list[Values]:
        """Return the columns at these places. Call it only once, as a stream cannot be read again."""
        known: list[Any] = [*self.labels, *self._more]
        paths = {at: known[at] for at in places if at >= len(self.labels) and isinstance(known[at], str)}
        outer = [self._outer(paths[at]) or 0 if at in paths else at for at in places]
        columns = map(column_of, _handed_over(lambda: self._chosen(outer)))
        return [
            _nested(str(known[stored]), column, paths[at]) if at in paths else column
            for at, stored, column in zip(places, outer, columns, strict=True)
        ]

    def _chosen(self, places: Sequence[int]) -> list[Foreign]:
        data = self._data
        if self._is_pandas:
            return [
                data.iloc[:, at] if at < data.shape[1] else data.index.get_level_values(self.labels[at])
                for at in places
            ]
        if self._is_polars:
            import polars

            known = [*map(polars.nth, range(len(self.labels))), *self._more]
            chosen = data.lazy().select(known[at].alias(str(at)) for at in set(places)).collect()
            return [chosen[str(at)] for at in places]
        unnamed = PandasIndex.of(data.schema).unnamed
        stored = [place for place, name in enumerate(data.schema.names) if name not in unnamed]
        batches = [batch.select([stored[at] for at in places]) for batch in data]
        schema = pa.schema([data.schema.field(stored[at]) for at in places])
        return list(pa.Table.from_batches(batches, schema).columns)

    def values(self, places: Sequence[int]) -> list[list[object]]:
        """The columns at these places, as Python's objects."""
        return [column if isinstance(column, list) else column.to_pylist() for column in self.columns(places)]

    def fields(self, places: Sequence[int]) -> tuple[list[Field], dict[int, Values]]:
        """The fields at these places, and their columns."""
        columns = dict(zip(places, self.columns(places), strict=True))
        fields = []
        for place, values in columns.items():
            label = (
                self.labels[place] if place < len(self.labels) else str(self._more[place - len(self.labels)])
            )
            kind = pa.null() if self._is_pandas and not len(values) else _type_of(values)
            origin = self._origins.get(label, Origin.COLUMN)
            as_numbers = functools.partial(as_arrow, values, weights_array)
            fields.append(Field(place, label, kind, as_numbers, origin))
        return fields, columns

    def row_name(self, row: int) -> str:
        return f"the row {shown(self._data.index[row])}" if self._is_pandas else f"the row at index {row}"


def _reader_of(data: Foreign) -> Foreign:
    if isinstance(data, np.ndarray):
        data = pa.table({name: data[name] for name in data.dtype.names or ()})
    if is_instance(data, "pyarrow.dataset", "Dataset"):
        data = data.scanner()
    if is_instance(data, "pyarrow.dataset", "Scanner"):
        data = data.to_reader()
    if is_instance(data, "duckdb", "DuckDBPyConnection"):
        data = data.to_arrow_reader() if hasattr(data, "to_arrow_reader") else data.fetch_record_batch()
    return pa.RecordBatchReader.from_stream(data)


def _handed_over(fetch: Callable[[], Foreign]) -> Foreign:
    try:
        return fetch()
    except MemoryError:
        raise
    except Exception as error:  # each library raises its own kind
        cause = str(error).strip().partition("\n")[0].rstrip(".")
        raise InputError(f"the frame could not be read ({cause}). Check the frame and columns=.") from error


def column_of(series: Foreign) -> Values:
    """A column as an array of Arrow's. One whose type Arrow lacks, or could only guess, becomes a list."""
    if isinstance(series, pa.Array | pa.ChunkedArray):
        return series
    if not any(name in str(series.dtype) for name in ("object", "Object", "Int128")):
        with contextlib.suppress(pa.ArrowException, TypeError):
            return pa.chunked_array(series) if hasattr(series, "__arrow_c_stream__") else pa.array(series)
    return series.to_list()


def _nested(name: str, column: Values, path: str) -> ArrowArray:
    table = pa.table(
        {
            name: _handed_over(lambda: pa.array(column, from_pandas=True))
            if isinstance(column, list)
            else column
        }
    )
    if path not in (fields := nested_fields(name, table[0].type)):
        raise OptionError(f"the frame has no field {path}. Name one of {', '.join([name, *fields][:30])}.")
    return column_at(table, path)


def _first_of(values: Sequence[object]) -> object:
    return next((value for value in values if not is_padding(value)), None)


def _type_of(values: Values) -> ArrowType:
    """The column's type. That of Python's objects goes by the first, and only serves to choose the roles."""
    if not isinstance(values, list):
        return values.type
    first = _first_of(values)
    if isinstance(first, tuple | Mapping):  # either may also be an id of several parts
        return pa.map_(pa.string(), pa.float64())
    if is_collection(first):
        return pa.list_(_type_of(list(itertools.islice(first, 1)) or [""]))
    numbers = {bool: pa.bool_(), np.bool_: pa.bool_(), int: pa.int64(), float: pa.float64()}
    return pa.null() if first is None else numbers.get(type(first), pa.string())


def as_arrow(values: Values, convert: Callable[[list[object]], ArrowArray]) -> ArrowArray:
    """The column as an array of Arrow's. `convert` makes one of Python's objects, or of their elements."""
    if not isinstance(values, list):
        return values
    if not is_collection(_first_of(values)):
        return convert(values)
    if set(map(type, values)) == {np.ndarray}:  # as pandas holds the lists of a Parquet file
        with contextlib.suppress(pa.ArrowException):
            return pa.array(values, from_pandas=True)
    elements: list[object] = []
    bounds = [0]
    for value in values:
        if isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind in "iufUO":
            elements += value.tolist()
        elif is_collection(value):
            elements.extend(value)
        elif not is_padding(value):
            elements.append(value)
        bounds.append(len(elements))
    return pa.LargeListArray.from_arrays(np.array(bounds), convert(elements))


def weights_array(values: list[object]) -> ArrowArray:
    return pa.array(as_weights(values))


def mapped_weights(values: Values) -> ArrowArray | None:
    """The values of a column of Python's mappings, as lists. Elsewhere an item has the weight 1."""
    if not isinstance(values, list) or not isinstance(_first_of(values), Mapping):
        return None
    sizes = as_arrow(values, lambda elements: pa.nulls(len(elements))).value_lengths().to_pylist()
    lists = [
        list(row.values()) if isinstance(row, Mapping) else [1] * size
        for row, size in zip(values, sizes, strict=True)
    ]
    return as_arrow(lists, weights_array)


def items_array(values: list[object]) -> ArrowArray:
    """Python's objects as strings or as numbers. Any that is no item is refused."""
    if (names := string_names(values)) is not None:
        return as_strings(names)
    codes, distinct = _coded(values)
    if set(map(type, distinct)) == {float}:
        return pa.DictionaryArray.from_arrays(codes, distinct)
    ItemCodec().encode(distinct)
    items = [None if item == "" else item for item in map(as_item, distinct)]
    try:
        return pa.DictionaryArray.from_arrays(codes, pa.array(items))
    except OverflowError:
        return pa.DictionaryArray.from_arrays(codes, _handed_over(lambda: pa.array(items, pa.decimal256(76))))


def ids_array(values: Values) -> ArrowArray:
    """A column of any values as one that groups the rows alike."""
    if not isinstance(values, list):
        return values
    if (names := string_names(values)) is not None:
        return as_strings(names)
    codes, distinct = _coded(values)
    return pa.DictionaryArray.from_arrays(
        codes, pa.array(list(itertools.starmap(id_name, enumerate(distinct))), pa.string())
    )


def _coded(values: list[object]) -> tuple[np.ndarray, list[object]]:
    """Each value's place among the distinct values, and those."""
    keys = values
    try:
        distinct = dict(zip(keys, values, strict=True))
    except TypeError:  # some cannot be hashed
        keys = list(map(_hashable, values))
        distinct = dict(zip(keys, values, strict=True))
    places = dict(zip(distinct, itertools.count()))
    return np.fromiter(map(places.__getitem__, keys), np.int32, len(keys)), list(distinct.values())


def _hashable(value: object) -> object:
    try:
        hash(value)
    except TypeError:
        return type(value), repr(value.tolist() if isinstance(value, np.ndarray) else value)
    return value
