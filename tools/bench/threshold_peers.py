"""Matrix peers that answer only a threshold, and put no cap on an item's partners."""

import functools
import importlib.util
import os
from collections.abc import Sequence
from types import ModuleType
from typing import Any

import numpy as np
import pyarrow as pa
import scipy.sparse as sp
from numpy.typing import NDArray

from tools.bench.matrices import SLACK, with_unit_columns
from tools.bench.question import THREADS, Question

_BAND_ITEMS = 2**15
_SKETCH_HASHES = 128


def _upper_triangle(found: Sequence[tuple[NDArray[Any], ...]], items: int) -> sp.spmatrix:
    """From arrays of (one, other, score), in which each pair comes once, either way round."""
    one, other, scores = map(np.concatenate, zip(*found, strict=True))
    return sp.coo_matrix((scores, (np.minimum(one, other), np.maximum(one, other))), (items, items))


@functools.cache
def _lenskit_kernel() -> ModuleType:
    """The Rust kernel of LensKit's ItemKNNScorer, without its Python layer, which imports torch."""
    package: Any = importlib.util.find_spec("lenskit")
    library = os.path.join(package.submodule_search_locations[0], "_accel.abi3.so")
    spec: Any = importlib.util.spec_from_file_location("_accel", library)
    kernel = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(kernel)
    kernel.init_accel_pool(THREADS)
    return kernel


def run_lenskit(matrix: sp.csr_matrix, question: Question) -> sp.spmatrix:
    def as_arrow(rows: sp.csr_matrix) -> pa.ListArray:
        tag = {
            "ARROW:extension:name": "lenskit.sparse_index",
            "ARROW:extension:metadata": f'{{"dimension": {rows.shape[1]}}}',
        }
        fields = [pa.field("index", pa.int32(), False, tag), pa.field("value", pa.float32(), False)]
        cells = pa.StructArray.from_arrays(
            [pa.array(rows.indices, pa.int32()), pa.array(rows.data)], fields=fields
        )
        return pa.ListArray.from_arrays(pa.array(rows.indptr, pa.int32()), cells)

    matrix, items = with_unit_columns(matrix, question, np.float32), matrix.shape[1]
    chunks = _lenskit_kernel().knn.compute_similarities(
        as_arrow(matrix), as_arrow(matrix.T.tocsr()), matrix.shape, question.epsilon - SLACK, None, None
    )
    partners = pa.chunked_array(chunks).combine_chunks()
    cells = partners.flatten()
    return sp.csr_matrix(
        (cells.field(1).to_numpy(), cells.field(0).to_numpy(), partners.offsets.to_numpy()), (items, items)
    )


def run_graphblas(matrix: sp.csr_matrix, question: Question) -> sp.spmatrix:
    """Exact counts. Items go by magnitude, in bands, each against only those that can reach epsilon."""
    import graphblas

    graphblas.init("suitesparse", blocking=True)
    graphblas.ss.config["nthreads"] = THREADS
    magnitudes = np.bincount(matrix.indices, minlength=matrix.shape[1])
    order = np.argsort(magnitudes, kind="stable")
    ranks = np.empty(len(order), np.int32)
    ranks[order] = np.arange(len(order))
    sizes, epsilon, is_jaccard = (
        magnitudes[order].astype(float),
        question.epsilon,
        question.measure == "jaccard",
    )
    columns = sp.csr_matrix(
        (np.ones(matrix.nnz, np.int8), ranks[matrix.indices], matrix.indptr), matrix.shape
    ).tocsc()

    def band(start: int, stop: int) -> Any:
        first, last = columns.indptr[start], columns.indptr[stop]
        return graphblas.Matrix.ss.import_csr(
            nrows=stop - start,
            ncols=columns.shape[0],
            values=np.ones(1, np.int32),
            is_iso=True,
            sorted_cols=True,
            indptr=(columns.indptr[start : stop + 1] - first).astype(np.uint64),
            col_indices=columns.indices[first:last].astype(np.uint64),
            take_ownership=True,
        )

    documents, least_ratio = band(0, len(sizes)).T.new(), epsilon if is_jaccard else epsilon**2
    found, start = [], 0
    while start < len(sizes):
        stop = min(int(np.searchsorted(sizes, 2 * sizes[start], "right")), start + _BAND_ITEMS)
        reach = int(np.searchsorted(sizes, sizes[stop - 1] / least_ratio + SLACK, "right"))
        counts = (
            band(start, stop)
            .mxm(documents[:, start:reach].new(), graphblas.semiring.plus_pair["INT32"])
            .new()
        )
        counts = counts.select(">=", int(np.ceil(epsilon * sizes[start] - SLACK))).new()
        one, other, together = counts.select("triu", 1).new().to_coo(sort=False)
        one, other = one.astype(np.int64) + start, other.astype(np.int64) + start
        x, y = sizes[one], sizes[other]
        scores = together / (x + y - together if is_jaccard else np.sqrt(x * y))
        kept = scores >= epsilon - 1e-9
        found.append((order[one[kept]], order[other[kept]], scores[kept]))
        start = stop
    return _upper_triangle(found, len(sizes))


def run_fastsketch(matrix: sp.csr_matrix, question: Question) -> sp.spmatrix:
    """Jaccard estimates, from the longest bands that find 85% of the pairs at epsilon."""
    from FastSketchLSH import LSH, FastSimilaritySketch

    columns, items, hashes = matrix.tocsc(), matrix.shape[1], _SKETCH_HASHES
    sketches = FastSimilaritySketch(hashes, 42).batch_csr(
        columns.indices.astype(np.uint32), columns.indptr.astype(np.uint64), num_threads=THREADS
    )
    rows = next(
        (rows for rows in (16, 8, 4, 2) if 1 - (1 - question.epsilon**rows) ** (hashes // rows) >= 0.85), 1
    )
    index = LSH(hashes, hashes // rows, num_threads=THREADS)
    index.insert(sketches)
    others, starts = index.query(sketches, format="csr")
    ones, others = np.repeat(np.arange(items), np.diff(starts.astype(np.int64))), others.astype(np.int64)
    ones, others = ones[ones < others], others[ones < others]
    short, scores = sketches.astype(np.uint32), np.empty(len(ones))
    for first in range(0, len(ones), 2048):
        part = slice(first, first + 2048)
        scores[part] = (short[ones[part]] == short[others[part]]).sum(axis=1) / hashes
    return _upper_triangle([(ones, others, scores)], items)


THRESHOLD_PEERS = {"LensKit": run_lenskit, "GraphBLAS": run_graphblas, "FastSketchLSH": run_fastsketch}
