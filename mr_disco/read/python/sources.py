"""Tells what kind of data a caller has passed. `similar_pairs` and the stream both come through here."""

import io
import os
import sys
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from mr_disco.errors import InputError, OptionError
from mr_disco.read.python.corpus import Corpus
from mr_disco.read.python.iterables import IterableCorpus
from mr_disco.read.python.matrices import is_matrix, read_matrix
from mr_disco.read.python.objects import is_instance, unwrapped
from mr_disco.read.python.read_context import NO_EDGES, NO_TIMES, ONE_HOT, ReadContext
from mr_disco.system.extras import load_pyarrow

if TYPE_CHECKING:
    from mr_disco.read.python.frames import Frame

_KINDS = "an iterable of documents, a SciPy sparse matrix, or a frame of pandas, Polars or Arrow"


def is_frame(data: Any) -> bool:
    return (
        (hasattr(type(data), "__arrow_c_stream__") and not is_series(data))
        or is_instance(data, "pandas", "DataFrame")
        or is_instance(data, "polars", "DataFrame", "LazyFrame")
        or (is_instance(data, "duckdb", "DuckDBPyConnection") and bool(data.description))
    )


def is_series(data: object) -> bool:
    return (
        is_instance(data, "pandas", "Series")
        or is_instance(data, "polars", "Series")
        or is_instance(data, "pyarrow", "Array", "ChunkedArray")
    )


def as_frame(data: object) -> "Frame | None":
    """`data` as a `Frame`, or None if it is no table. Only a table needs pyarrow."""
    if not is_frame(data):
        return None
    load_pyarrow("a frame")
    from mr_disco.read.python.frames import Frame

    return Frame(data)


def frame_in(data: Any, context: ReadContext) -> "Frame | None":
    """The data as a `Frame`, if it is a table or a typed column of lists."""
    if is_series(data):
        has_ids = context.names_documents and getattr(getattr(data, "index", None), "name", None) is not None
        kind = str(data.dtype if hasattr(data, "dtype") else data.type).lower()
        if has_ids or kind.startswith(("list", "large_list", "fixed_size_list", "array", "map")):
            _check_options("a column", context, ("tokens",))
            context.input_format = None
            data = (
                data.to_frame()
                if hasattr(data, "to_frame")
                else sys.modules["pyarrow"].table({"items": data})
            )
    if (frame := as_frame(data)) is None:
        if context.undirected or context.time_column is not None:
            raise OptionError(NO_EDGES if context.undirected else NO_TIMES)
        return None
    _check_options("a frame", context, ("pairs", ONE_HOT), takes_columns=True)
    return frame


def open_corpus(data: object, context: ReadContext) -> Corpus:
    """Return the caller's data as a `Corpus`.

    A matrix or a frame is checked whole before this returns; an iterable as it is read.
    """
    if frame := frame_in(data, context):
        from mr_disco.read.python.frame_documents import read_frame

        return read_frame(frame, context)
    if is_matrix(data):
        _check_options("a matrix", context, (ONE_HOT,))
        return read_matrix(data, context)
    if isinstance(data, np.ndarray) and data.ndim == 2 and data.dtype.kind in "biuf":
        return _read_dense(data, context)
    data = unwrapped(data)
    remedy = _remedy_for(data)
    if remedy or not isinstance(data, Iterable):
        raise InputError(f"the data is of type {type(data).__name__}. {remedy or f'Pass {_KINDS}.'}")
    _check_options("documents in memory", context, ("tokens",))
    return IterableCorpus(data, context)


def _remedy_for(data: object) -> str | None:
    """The advice for data that can be iterated, but does not give documents."""
    if isinstance(data, Mapping):
        return "If its values() are the documents, pass those; if they are columns, make a frame of it."
    if isinstance(data, io.IOBase):
        return "Pass the file's path, or its documents, as in (line.split() for line in file)."
    if isinstance(data, str | bytes | bytearray | os.PathLike):
        return f"Pass {_KINDS}."
    if hasattr(data, "columns"):
        return "Convert it to a frame of pandas, Polars or Arrow, or write it to a file and pass the path."
    return None


def _check_options(
    kind: str, context: ReadContext, formats: tuple[str, ...], takes_columns: bool = False
) -> None:
    if context.input_format not in (None, *formats):
        raise OptionError(
            f"most values of input_format describe files. For {kind} it can only be "
            f"{' or '.join(map(repr, formats))}. Leave it out."
        )
    if context.columns is not None and not takes_columns:
        raise OptionError(
            f"columns= is to describe files and frames, not {kind}. Leave it out, or pass rows of a table "
            "as a frame, such as pandas.DataFrame(rows)."
        )


def _read_dense(array: np.ndarray, context: ReadContext) -> Corpus:
    _check_options("a dense array", context, ("tokens", ONE_HOT))
    if context.input_format == "tokens":
        return IterableCorpus(array.tolist(), context)
    if array.dtype.kind != "b" and context.input_format is None:
        raise InputError(
            "a dense array could be a matrix of documents by items, or rows of item ids. "
            "Pass scipy.sparse.csr_array(data) for the first, or data.tolist() for the second."
        )
    return read_matrix(array, context)
