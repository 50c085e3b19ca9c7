"""Times one call on data that is already in memory: `python -m tools.bench.in_memory WHO QUESTION FILE`.

A first call, on about a million cells, pays for the imports and is not timed. The time of the second
goes to the file `stats`, and a matrix's answer to standard output.
"""

import gc
import json
import sys
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import scipy.sparse as sp

from tools.bench import matrices
from tools.bench.question import THREADS, Question

_FIRST_CALL_CELLS = 1_000_000
# The product's ways, by the keywords that they add. Best partners at epsilon 0 are exact in each.
WAYS = {"verify": {"verify": True}, "exact": {"exact": True}}


def _call_product(data: object, question: Question, way: str) -> tuple[sp.spmatrix, dict[str, object]]:
    import mr_disco

    keywords = {name: value for name, value in question._asdict().items() if value is not False}
    keywords.update(WAYS[way])
    pairs = mr_disco.similar_pairs(data, num_cores=THREADS, **keywords)
    return pairs.to_scipy(), dict(pairs.stats)


def time_matrix(who: str, question: Question, path: Path) -> dict[str, object]:
    def call(matrix: sp.csr_matrix) -> tuple[sp.spmatrix, dict[str, object]]:
        if who in WAYS:
            return _call_product(matrix, question, who)
        return matrices.MATRIX_PEERS[who](matrix, question), {}

    matrix = sp.load_npz(path)
    matrix, names = matrices.without_rare_items(
        matrix, pa.array(np.arange(matrix.shape[1])), question.min_count
    )
    if question.weighted:
        matrix = matrices.with_random_weights(matrix)
    first = matrix[: np.searchsorted(matrix.indptr, _FIRST_CALL_CELLS)]
    call(first[:, np.unique(first.indices)])  # similaripy fails if the last item is in no document
    gc.collect()  # or the collection that the first call's imports have made due falls into the second
    start = time.perf_counter()
    scores, stats = call(matrix)
    seconds = time.perf_counter() - start
    matrices.write(scores, names, question)
    return {**stats, "call_seconds": seconds}


if __name__ == "__main__":
    contender, asked, file = sys.argv[1:]
    Path("stats").write_text(json.dumps(time_matrix(contender, Question.loads(asked), Path(file))))
