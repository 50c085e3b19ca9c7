"""A matrix of documents by items, SciPy's or a dense one. Its own arrays are read, and never written."""

import copy
import sys
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np

from mr_disco.errors import InputError
from mr_disco.native.arrays import Flags
from mr_disco.primitives.decimals import decimal_names
from mr_disco.read.limits import MAX_DOCUMENT_ITEMS
from mr_disco.read.python.corpus import Cells, bounds_of, number_integers, token_lines, token_widths
from mr_disco.read.python.objects import shown
from mr_disco.read.python.read_context import ReadContext

SparseMatrix: TypeAlias = Any  # SciPy ships no types
# Up to this width every column gets a name. In a wider matrix, as of hashed features, only used columns do.
_MOST_NAMED_COLUMNS = 2**20


def is_matrix(data: object) -> bool:
    """Whether `data` is a SciPy sparse matrix. SciPy is not imported: whoever has one has done that."""
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and sparse.issparse(data)


def read_matrix(data: SparseMatrix, context: ReadContext) -> Cells:
    if data.ndim != 2:
        raise InputError("the matrix is not two-dimensional. Pass one of documents by items.")
    matrix = _as_csr(data)
    cells, repeats = _cells_of(matrix)
    if repeats:
        matrix = _widened(matrix)
        matrix.sum_duplicates()
        cells, _ = _cells_of(matrix)
    context.codec.admit(cells.names, integers=True)
    values = matrix.data[: len(cells.numbers)]
    if context.weighted and not context.binarize:
        weights = np.where(values.imag, np.nan, values.real) if values.dtype.kind == "c" else values
        cells = cells._replace(weights=weights)
        is_kept = _usable_weights(matrix, weights, context)
    else:
        is_kept = _usable_flags(matrix, values, context)
    if is_kept is not None and not is_kept.all():
        cells = cells.keeping(is_kept)
    sizes = np.diff(cells.bounds)
    if sizes.max(initial=0) > MAX_DOCUMENT_ITEMS:
        raise InputError(
            f"row {sizes.argmax()} of the matrix has more than {MAX_DOCUMENT_ITEMS:,} items. "
            "If the documents are the columns, pass matrix.T."
        )
    return cells


def _usable_weights(matrix: SparseMatrix, weights: np.ndarray, context: ReadContext) -> Flags | None:
    """The cells to keep, or None for all. If any weight is bad, the least or the greatest is."""
    extremes = np.array([weights.min(initial=0), weights.max(initial=0)], np.float64)
    if not context.bad_weights(extremes).any():
        return None
    return _without_bad_rows(matrix, context.bad_weights(weights.astype(np.float64)), context)


def _usable_flags(matrix: SparseMatrix, values: np.ndarray, context: ReadContext) -> Flags | None:
    """The cells to keep, or None for all. A stored 0 is no item."""
    if (values == 1).all():
        return None
    is_bad = np.isnan(values) if context.binarize else (values != 0) & (values != 1)
    is_kept: Flags = _without_bad_rows(matrix, is_bad, context) & (values != 0)
    return is_kept


def _cells_of(matrix: SparseMatrix) -> tuple[Cells, int]:
    """Every stored cell, and how many of them repeat another."""
    columns = matrix.indices[: matrix.indptr[-1]]
    if matrix.shape[1] <= _MOST_NAMED_COLUMNS:
        numbers = np.ascontiguousarray(columns, np.int32)
        names = decimal_names(np.arange(matrix.shape[1]))
    else:
        numbers, names = number_integers(columns)
    bounds = matrix.indptr.astype(np.int64)
    offsets, repeats = token_lines(numbers, bounds, token_widths(names))
    return Cells(
        names, numbers, bounds, weights=None, identities=offsets, items=range(matrix.shape[1])
    ), repeats


def _as_csr(data: SparseMatrix) -> SparseMatrix:
    """Return the matrix in the CSR layout: `data` itself if it already is."""
    if isinstance(data, np.ndarray):  # a missing value is 0, as in a one-hot frame
        dense = np.asarray(np.ma.filled(data, 0))
        rows, columns = np.nonzero((dense != 0) & (dense == dense))
        bounds = bounds_of(np.bincount(rows, minlength=len(dense)))
        return SimpleNamespace(data=dense[rows, columns], indices=columns, indptr=bounds, shape=dense.shape)
    if data.format in ("csr", "csc", "bsr"):
        _check_indexes(data)
    # Converting adds up the repeated cells of a COO matrix, which would overflow a narrow type.
    is_narrow = data.format == "coo" and data.dtype.kind != "b" and data.dtype.itemsize < 8
    return (_widened(data) if is_narrow else data).tocsr()


def _widened(matrix: SparseMatrix) -> SparseMatrix:
    """A copy with 64-bit values. Flags stay flags, so that two of them add up to one."""
    wide = matrix.copy()
    if matrix.dtype.kind != "b":
        wide.data = wide.data.astype(np.result_type(matrix.dtype, np.float64))
    return wide


def _check_indexes(matrix: SparseMatrix) -> None:
    """Check the index arrays: SciPy does not validate them, and the kernels have no bounds checks."""
    try:
        copy.copy(matrix).check_format()  # which may replace its arrays
        if not matrix.nnz and matrix.indptr.any():  # it passes over a matrix without cells
            raise ValueError("indptr must be a non-decreasing sequence")
    except ValueError as error:
        raise InputError(
            f"the matrix's index arrays do not fit its shape {matrix.shape} ({error}). Build it again."
        ) from None


def _without_bad_rows(matrix: SparseMatrix, is_bad: Flags, context: ReadContext) -> Flags:
    if not is_bad.any():
        return ~is_bad
    cell = is_bad.argmax()
    is_bad_row = np.diff(bounds_of(is_bad.astype(np.int64))[matrix.indptr]) > 0
    value = matrix.data[cell]
    place = f"row {is_bad_row.argmax()}, column {matrix.indices[cell]}"
    if context.weighted and not context.binarize:
        problem = context.weight_problem(value, np.nan if value.imag else value.real)
    elif np.isnan(value):
        problem = "the value is nan. Fill it in."
    else:
        raise InputError(
            f"the matrix holds {shown(value)} at {place}, where 0 or 1 is expected. "
            "Pass binarize=True to count it as 1, or use it as a weight: "
            "similar_pairs and recommend take weighted=True."
        )
    context.refuse_or_skip(f"{place} of the matrix", problem, int(is_bad_row.sum()))
    return np.repeat(~is_bad_row, np.diff(matrix.indptr))
