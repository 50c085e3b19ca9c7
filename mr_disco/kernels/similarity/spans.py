"""A partition's runs as the reducers take them: grouped by their owners, each as one word."""

from typing import NamedTuple

import numpy as np

from mr_disco.kernels.arrays import Float32s, Int32s, Int64s
from mr_disco.kernels.grouping import find_bounds, next_place, prefetch_place
from mr_disco.kernels.instructions import LINE_BYTES, prefetch
from mr_disco.kernels.native import helper, kernel
from mr_disco.kernels.similarity.sampling import Runs

# A span is a run's begin << 32 | its length.
LENGTH = 2**32 - 1
NO_WEIGHTS: Float32s = np.zeros(0, np.float32)
_AHEAD = 8
LINE_PARTNERS = LINE_BYTES // np.int32().itemsize
# The lines that are fetched of every run, and the most partners before the processor follows by itself.
_USUAL_LINES, _MOST_FETCHED = 4, 512


class Spans(NamedTuple):
    """Item x owns `words[bounds[x]:bounds[x + 1]]`, which are spans of `partners`.

    `weights` runs beside `partners`, and `owner_weights` beside `words`. Without weights, both are empty.
    If the second alone is, an owner's weight is the one just before its run.
    """

    bounds: Int64s
    words: Int64s
    partners: Int32s
    weights: Float32s
    owner_weights: Float32s

    @property
    def samples(self) -> int:
        return _all_samples(self.words)


def spans_of(
    runs: Runs, owners: int, weights: Float32s = NO_WEIGHTS, owner_weights: Float32s = NO_WEIGHTS
) -> Spans:
    """`owner_weights` has one for each run."""
    bounds, words = np.zeros(owners + 2, np.int64), np.empty(len(runs.owners), np.int64)
    spans = Spans(bounds, words, runs.partners, weights, np.empty_like(owner_weights))
    _group(runs, owner_weights, spans)
    return spans


@helper
def place_run(owners: Int32s, run: int, begin: int, end: int, owner_weights: Float32s, spans: Spans) -> None:
    """Until all are placed, `spans.bounds` is as `next_place` has it."""
    place = next_place(owners, run, spans.bounds, spans.words)
    spans.words[place] = begin << 32 | end - begin
    if len(spans.owner_weights):
        prefetch_place(owners, run, spans.bounds, spans.owner_weights)
        spans.owner_weights[place] = owner_weights[run]


@kernel
def _group(runs: Runs, owner_weights: Float32s, spans: Spans) -> int:
    find_bounds(runs.owners, spans.bounds)
    for run in range(len(runs.owners)):
        place_run(
            runs.owners, run, runs.begins[run], runs.begins[run] + runs.lengths[run], owner_weights, spans
        )
    return 0


@helper
def samples_in(words: Int64s) -> int:
    samples = 0
    for run in range(len(words)):
        samples += words[run] & LENGTH
    return samples


@kernel
def _all_samples(words: Int64s) -> int:
    return samples_in(words)


@helper
def owner_weight(spans: Spans, run: int) -> float:
    if len(spans.owner_weights):
        return float(spans.owner_weights[run])
    return float(spans.weights[(spans.words[run] >> 32) - 1])


@helper
def fetch_run(words: Int64s, run: int, cells: Int32s | Float32s) -> None:
    """Start to load the cells of a run that will soon be needed, and the one before them.

    Most runs take no branch, which the processor could not predict.
    """
    ahead = words[min(run + _AHEAD, len(words) - 1)]
    before, length = (ahead >> 32) - 1, ahead & LENGTH
    for line in range(_USUAL_LINES):
        prefetch(cells, before + min(line * LINE_PARTNERS, length))
    if length > 2 * (_USUAL_LINES - 1) * LINE_PARTNERS:
        for place in range(
            _USUAL_LINES * LINE_PARTNERS, min(length, _MOST_FETCHED) + LINE_PARTNERS, LINE_PARTNERS
        ):
            prefetch(cells, before + place)
