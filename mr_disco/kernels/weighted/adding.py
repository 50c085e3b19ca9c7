"""Adds up one owner's products with its partners: in fixed point, so that their order changes nothing."""

import math
from typing import NamedTuple

import numpy as np

from mr_disco.kernels.arrays import Int32s, Int64s
from mr_disco.kernels.native import helper
from mr_disco.kernels.similarity.spans import LENGTH, Spans, fetch_run, owner_weight

# A score of 1. A billion terms then err by less than a millionth, and an estimate may reach 2048.
ONE = 2.0**52
# One document, in an estimate of their number.
DOCUMENT = 2.0**12


class Ledger(NamedTuple):
    """Items are the indexes of `sums` and `togethers`, which are all 0 between two owners.

    `togethers` is empty, unless a filter needs the number of shared documents. `met` lists partners.
    """

    sums: Int64s
    togethers: Int64s
    met: Int32s
    has_mixed_signs: bool


@helper
def term(own: float, other: float) -> int:
    """A co-occurrence's part of the cosine, in fixed point."""
    return int(np.float64(own) * ONE * np.float64(other))


@helper
def _add(partner: int, amount: int, touched: int, sweeps: bool, ledger: Ledger) -> int:
    """A sum of mixed signs may come back to 0. Its partner is then listed twice, which does no harm."""
    before = ledger.sums[partner]
    ledger.sums[partner] = before + amount
    if not sweeps:
        ledger.met[touched] = partner
        touched += int(before == 0)
    return touched


@helper
def _open_run(spans: Spans, run: int) -> tuple[int, int, float]:
    """Its begin, its end and its owner's weight."""
    fetch_run(spans.words, run, spans.partners)
    fetch_run(spans.words, run, spans.weights)
    begin = spans.words[run] >> 32
    return begin, begin + (spans.words[run] & LENGTH), owner_weight(spans, run)


@helper
def add_products(spans: Spans, owner: int, sweeps: bool, ledger: Ledger) -> int:
    """Unless the sums will be swept, list the partners that are met. Returns how many are listed."""
    partners, weights, touched = spans.partners, spans.weights, 0
    for run in range(spans.bounds[owner], spans.bounds[owner + 1]):
        begin, end, own = _open_run(spans, run)
        if sweeps:  # the compiler would leave this test in the loop, which is most of an exact run
            for place in range(begin, end):
                _add(partners[place], term(own, weights[place]), 0, True, ledger)
        else:
            for place in range(begin, end):
                touched = _add(partners[place], term(own, weights[place]), touched, False, ledger)
    return touched


@helper
def add_samples(spans: Spans, owner: int, oversampling: float, sweeps: bool, ledger: Ledger) -> int:
    """As `add_products`, where a sample stands for at least 1 / oversampling."""
    partners, weights, least, touched = spans.partners, spans.weights, ONE / oversampling, 0
    for run in range(spans.bounds[owner], spans.bounds[owner + 1]):
        begin, end, own = _open_run(spans, run)
        # The weights fall, so once one product is raised to the least term, all that follow are too.
        while begin < end:
            product = np.float64(own) * ONE * weights[begin]
            if product <= least and not ledger.has_mixed_signs:
                break
            amount = int(math.copysign(max(abs(product), least), product))
            begin, touched = begin + 1, _add(partners[begin], amount, touched, sweeps, ledger)
        for place in range(begin, end):
            touched = _add(partners[place], int(least), touched, sweeps, ledger)
    return touched


@helper
def tally_documents(spans: Spans, owner: int, oversampling: float, ledger: Ledger) -> None:
    """Estimate how many documents each partner shares with the owner."""
    least = ONE / oversampling
    for run in range(spans.bounds[owner], spans.bounds[owner + 1]):
        begin, own = spans.words[run] >> 32, owner_weight(spans, run)
        for place in range(begin, begin + (spans.words[run] & LENGTH)):
            stands_for = least / abs(np.float64(own) * ONE * spans.weights[place])
            ledger.togethers[spans.partners[place]] += int(DOCUMENT * min(max(1.0, stands_for), 2.0**40))


@helper
def forget_documents(spans: Spans, owner: int, ledger: Ledger) -> None:
    for span in spans.words[spans.bounds[owner] : spans.bounds[owner + 1]]:
        for place in range(span >> 32, (span >> 32) + (span & LENGTH)):
            ledger.togethers[spans.partners[place]] = 0
