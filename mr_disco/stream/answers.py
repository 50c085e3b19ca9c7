"""Scores from a stream's state: a pair's sum of 1/q estimates the documents that its items share."""

from collections.abc import Callable

import numpy as np

from mr_disco.formulas.measures import TIE_SLACK
from mr_disco.native.arrays import Flags, Int32s
from mr_disco.primitives.names import Names
from mr_disco.stream.pair_table import find_slot
from mr_disco.stream.state import State

Scored = tuple[bytes, bytes, float]


def number_of(state: State, name: bytes) -> int | None:
    """The number of an item that has been in a document, or else None."""
    number = int(state.dictionary.find(Names.of([name]))[0])
    return number if number >= 0 and state.magnitudes[number] else None


def similarity(state: State, first: bytes, second: bytes) -> float:
    one = number_of(state, first)
    other = number_of(state, second)
    if one is None or other is None:
        return 0.0
    if one == other:
        return 1.0
    key = np.uint64(min(one, other) << 32 | max(one, other))
    together = state.table.sums[find_slot(state.table, key) + 1]
    return float(state.measure.score(together, state.magnitudes[one], state.magnitudes[other]))


def _scan(state: State, is_wanted: Callable[[Int32s, Int32s], Flags | slice], least: float) -> list[Scored]:
    """Score the table's pairs that `is_wanted` picks, and return the pairs that reach `least`."""
    found: list[Scored] = []
    for keys, sums in state.entries():
        lower = (keys >> 32).astype(np.int32)
        higher = keys.astype(np.int32)
        wanted = is_wanted(lower, higher)
        lower, higher = lower[wanted], higher[wanted]
        own, other = (state.magnitudes[items].astype(np.float64) for items in (lower, higher))
        scores = state.measure.score(sums[wanted], own, other)
        kept = scores >= least * TIE_SLACK
        firsts, seconds = (state.dictionary.names.take(items[kept]).to_list() for items in (lower, higher))
        found += zip(firsts, seconds, scores[kept].tolist(), strict=True)
    return found


def _best_first(pairs: list[Scored]) -> list[Scored]:
    return sorted(pairs, key=lambda pair: (-round(pair[2], 6), pair[0], pair[1]))


def neighbors(state: State, name: bytes, count: int | None) -> list[Scored]:
    number = number_of(state, name)
    if number is None:
        return []
    found = _scan(state, lambda lower, higher: (lower == number) | (higher == number), 0)
    return _best_first([(name, b if a == name else a, score) for a, b, score in found])[:count]


def pairs(state: State, epsilon: float) -> list[Scored]:
    found = _scan(state, lambda *_: slice(None), epsilon)
    return _best_first([(min(a, b), max(a, b), score) for a, b, score in found])
