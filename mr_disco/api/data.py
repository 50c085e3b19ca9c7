"""Writes the user's Python data as a file that the jobs read."""

import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mr_disco.errors import InputError, OptionError
from mr_disco.input.dialect import Dialect
from mr_disco.input.documents import Rows
from mr_disco.input.objects import ItemCodec, as_lines
from mr_disco.kernels.arrays import cuts
from mr_disco.kernels.text.names import Names

_BATCH_ITEMS = 2**20


class Staged(NamedTuple):
    paths: list[str]
    dialect: Dialect | None = None  # None for the user's own files
    items: Sequence[int] | None = None  # all of them, where the data numbers them


def is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def is_frame(data: object) -> bool:
    """Whoever has a frame has imported pandas, and nobody else needs to."""
    return (pandas := sys.modules.get("pandas")) is not None and isinstance(data, pandas.DataFrame)


def stage(data: Any, columns: Any, binarize: bool, codec: ItemCodec, path: Path) -> Staged:
    if is_path(data):
        return Staged([os.fspath(data)])
    if isinstance(data, list | tuple) and data and all(map(is_path, data)):
        return Staged(list(map(os.fspath, data)))
    staged = Staged([str(path)], Dialect(escaped=True))
    if is_frame(data):
        batches, staged = (
            _frame_rows(data, columns, codec),
            Staged([str(path)], Dialect("pairs", escaped=True)),
        )
    elif (sparse := sys.modules.get("scipy.sparse")) and sparse.issparse(data):
        batches, staged = _matrix_rows(data, binarize, codec), staged._replace(items=range(data.shape[-1]))
    elif isinstance(data, np.ndarray) and data.ndim == 2 and data.dtype.kind in "biuf":
        raise InputError(
            "a dense array could be a matrix of documents by items, or rows of item ids. "
            "Pass scipy.sparse.csr_array(data) for the first, or data.tolist() for the second."
        )
    elif isinstance(data, dict) or not isinstance(data, Iterable) or hasattr(data, "columns"):
        raise InputError(
            f"data is of type {type(data).__name__}. Pass paths, an iterable of documents "
            "(of a dict, its values()), a SciPy sparse matrix or a pandas frame."
        )
    else:
        batches = codec.batches(data)
    with open(path, "wb") as file:
        file.writelines(map(as_lines, batches))
    return staged


def _matrix_rows(data: Any, binarize: bool, codec: ItemCodec) -> Iterator[Rows]:
    if data.ndim != 2:
        raise InputError("the matrix has one dimension. Pass one of documents by items.")
    matrix = data.tocsr(copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    odd = np.flatnonzero(np.isnan(matrix.data) if binarize else matrix.data != 1)
    if len(odd):
        row = np.searchsorted(matrix.indptr, odd[0], "right") - 1
        raise InputError(
            f"the matrix holds {matrix.data[odd[0]]} at row {row}, column {matrix.indices[odd[0]]}, and the "
            "measures know only 0 and 1. "
            + ("Fill it in." if binarize else "Pass binarize=True to count it as 1.")
        )
    codec.integers = True
    for part in cuts(np.diff(matrix.indptr), _BATCH_ITEMS):
        bounds = matrix.indptr[part.start : part.stop + 1]
        used, places = np.unique(matrix.indices[bounds[0] : bounds[-1]], return_inverse=True)
        yield Rows(codec.encode(used.tolist()).take(places), (bounds[1:] - bounds[0]).astype(np.int32))


def _frame_rows(frame: Any, columns: Any, codec: ItemCodec) -> Iterator[Rows]:
    known = list(frame.columns)
    wanted = known if columns is None else columns.split(",") if isinstance(columns, str) else list(columns)
    if len(wanted) != 2 or wanted[0] == wanted[1] or any(known.count(column) != 1 for column in wanted):
        raise OptionError(
            f"the frame has the columns {known[:30]}. Say which hold the document and the item, "
            f"as in columns={tuple(known[:2])}."
        )
    id_codec = ItemCodec()
    for start in range(0, len(frame), _BATCH_ITEMS):
        part = frame.iloc[start : start + _BATCH_ITEMS]
        both = Names.concatenate(
            [_column_names(part[wanted[0]], id_codec), _column_names(part[wanted[1]], codec)]
        )
        order = np.arange(2 * len(part)).reshape(2, -1).T.ravel()
        yield Rows(both.take(order), np.arange(2, 2 * len(part) + 1, 2, dtype=np.int32))


def _column_names(column: Any, codec: ItemCodec) -> Names:
    try:
        places, values = column.factorize()
        if (places < 0).any():
            raise InputError(f"the row {column.index[places.argmin()]!r} has no value. Use dropna().")
        return codec.encode(values.tolist()).take(places)
    except TypeError:
        raise InputError(f"the column {column.name!r} holds lists. Use explode(), or pass only it.") from None
    except InputError as error:
        raise InputError(f"the column {column.name!r}: {error}") from None
