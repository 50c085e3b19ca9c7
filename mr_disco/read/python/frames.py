"""Chooses a frame's columns, and gets them as Arrow's arrays through the C stream.

Only the choosing knows of libraries, as `columns=` takes pandas' labels and Polars' expressions.
"""

import contextlib
import functools
from collections.abc import Callable, Mapping, Sequence, Set
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from mr_disco.errors import InputError, OptionError
from mr_disco.read.detect.chosen_columns import comparable
from mr_disco.read.python.objects import as_cell, as_weights, is_collection, is_instance, is_padding, shown
from mr_disco.read.tables.arrow_arrays import (
    ArrowArray,
    PandasIndex,
    column_at,
    nested_fields,
)
from mr_disco.read.tables.roles import Field, Origin

# An object of an optional library, whose types cannot be named.
Foreign: TypeAlias = Any


class Frame:
    """A table in memory. Its places are those of the columns, and then of the levels of pandas' index."""

    def __init__(self, data: Foreign) -> None:
        self._data = data
        self._derived_columns: list[
            Foreign
        ] = []  # nested fields and Polars' expressions, whose places come last
        self._is_pandas = is_instance(data, "pandas", "DataFrame")
        self._is_polars = is_instance(data, "polars", "DataFrame", "LazyFrame")
        self._origins: dict[object, Origin] = {}
        if self._is_pandas:
            named = [name for name in data.index.names if name is not None and name not in data.columns]
            self.labels: list[object] = [*data.columns, *named]
            is_unique = len(named) == data.index.nlevels == 1 and data.index.is_unique
            self._origins = dict.fromkeys(named, Origin.UNIQUE_INDEX if is_unique else Origin.INDEX)
        elif self._is_polars:
            self.labels = _fetch_or_explain(lambda: data.collect_schema().names())
        else:
            self._data = _fetch_or_explain(lambda: _reader_of(data))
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
            self._derived_columns.append(wanted)
            return count + len(self._derived_columns) - 1
        elif isinstance(wanted, Integral) and not isinstance(wanted, bool | np.timedelta64):
            return int(wanted) % count if -count <= int(wanted) < count else None
        # Letter case counts only where it tells two columns apart, as in SQL. A label 0 answers to "0" too.
        for spelling in (str, comparable) if isinstance(wanted, str) else ():
            names = [spelling(str(label)) for label in self.labels]
            if names.count(spelling(str(wanted))) == 1:
                return names.index(spelling(str(wanted)))
        if isinstance(wanted, str) and self._outer_column(wanted) is not None and not {*wanted} & {*",+"}:
            self._derived_columns.append(wanted)
            return count + len(self._derived_columns) - 1
        return None

    def _outer_column(self, path: str) -> int | None:
        """The place of the column that a nested field such as a.b would lie in."""
        return next((place for place, label in enumerate(self.labels) if path.startswith(f"{label}.")), None)

    def _columns(self, places: Sequence[int]) -> list[Foreign]:
        """The library's own columns at these places. Call it only once, as a stream cannot be read again."""
        known: list[Any] = [*self.labels, *self._derived_columns]
        paths = {at: known[at] for at in places if at >= len(self.labels) and isinstance(known[at], str)}
        outer = [self._outer_column(paths[at]) or 0 if at in paths else at for at in places]
        columns = _fetch_or_explain(lambda: self._select(outer))
        return [
            _nested(str(known[stored]), column, paths[at]) if at in paths else column
            for at, stored, column in zip(places, outer, columns, strict=True)
        ]

    def _select(self, places: Sequence[int]) -> list[Foreign]:
        data = self._data
        if self._is_pandas:
            return [
                data.iloc[:, at] if at < data.shape[1] else data.index.get_level_values(self.labels[at])
                for at in places
            ]
        if self._is_polars:
            import polars

            known = [*map(polars.nth, range(len(self.labels))), *self._derived_columns]
            chosen = data.lazy().select(known[at].alias(str(at)) for at in set(places)).collect()
            return [chosen[str(at)] for at in places]
        unnamed = PandasIndex.of(data.schema).unnamed
        stored = [place for place, name in enumerate(data.schema.names) if name not in unnamed]
        batches = [batch.select([stored[at] for at in places]) for batch in data]
        schema = pa.schema([data.schema.field(stored[at]) for at in places])
        return list(pa.Table.from_batches(batches, schema).columns)

    def values(self, places: Sequence[int]) -> list[list[object]]:
        """The columns at these places, as Python's objects."""
        return [one.to_list() if hasattr(one, "dtype") else one.to_pylist() for one in self._columns(places)]

    def fields(self, places: Sequence[int]) -> list[Field]:
        labels = [*self.labels, *map(str, self._derived_columns)]
        fields = []
        for at, array in zip(places, map(as_arrow, self._columns(places)), strict=True):
            origin = self._origins.get(labels[at], Origin.COLUMN)
            fields.append(Field(at, labels[at], array.type, functools.partial(as_arrow, array), origin))
        return fields

    def unique_index(self) -> Field | None:
        places = [
            at for at, label in enumerate(self.labels) if self._origins.get(label) is Origin.UNIQUE_INDEX
        ]
        return self.fields(places)[0] if places else None

    def row_name(self, row: int) -> str:
        return f"the row {shown(self._data.index[row])}" if self._is_pandas else f"the row at index {row}"


def _reader_of(data: Foreign) -> Foreign:
    if is_instance(data, "duckdb", "DuckDBPyConnection"):
        data = data.to_arrow_reader() if hasattr(data, "to_arrow_reader") else data.fetch_record_batch()
    return pa.RecordBatchReader.from_stream(data)


def _fetch_or_explain(fetch: Callable[[], Foreign]) -> Foreign:
    try:
        return fetch()
    except MemoryError:
        raise
    except Exception as error:  # each library raises its own kind
        cause = str(error).strip().partition("\n")[0].rstrip(".")
        raise InputError(f"the frame could not be read ({cause}). Check the frame and columns=.") from error


def as_arrow(series: Foreign) -> ArrowArray:
    """A column as an array of Arrow's. If its values have no one type there, their texts stand for them."""
    if isinstance(series, pa.Array | pa.ChunkedArray):
        return series
    if not len(series) and "int" not in str(series.dtype):  # pandas calls it one of floats
        return pa.nulls(0)
    if not any(name in str(series.dtype) for name in ("object", "Object", "Int128")):
        with contextlib.suppress(pa.ArrowException, TypeError):
            return pa.chunked_array(series) if hasattr(series, "__arrow_c_stream__") else pa.array(series)
    return _fetch_or_explain(lambda: _from_objects(series.to_list()))


def _from_objects(values: list[Any]) -> ArrowArray:
    first: Any = next((value for value in values if not is_padding(value)), None)
    with contextlib.suppress(pa.ArrowException, TypeError, OverflowError):
        if isinstance(first, Mapping):
            return _from_mappings([{} if is_padding(row) else dict(row) for row in values])
        if is_collection(first) and not isinstance(first, list | tuple | np.ndarray):  # such as a frozenset
            values = [list(value) if is_collection(value) else value for value in values]
        array = pa.array(values, from_pandas=True)
        is_even = isinstance(first, tuple) and len(array.value_lengths().drop_null().unique()) == 1
        return array.cast(pa.list_(array.type.value_type, len(first))) if is_even else array
    if any(is_collection(value) and not isinstance(value, tuple) for value in values):
        raise ValueError("a column holds lists that are not all of one type")
    return pa.array(list(map(as_cell, values)), pa.string())


def _from_mappings(rows: list[dict[object, object]]) -> ArrowArray:
    values = [value for row in rows for value in row.values()]
    weights = as_weights(values)
    bounds = np.cumsum([0, *map(len, rows)])
    keys = [key for row in rows for key in row]
    return pa.MapArray.from_arrays(
        bounds, keys, list(map(as_cell, values)) if np.isnan(weights).any() else weights
    )


def _nested(name: str, column: Foreign, path: str) -> ArrowArray:
    is_objects = str(getattr(column, "dtype", "")) == "object"
    table = pa.table({name: _fetch_or_explain(lambda: pa.array(column)) if is_objects else as_arrow(column)})
    fields = nested_fields(name, table[0].type)
    if path not in fields:
        raise OptionError(f"the frame has no field {path}. Name one of {', '.join([name, *fields][:30])}.")
    return column_at(table, path)
