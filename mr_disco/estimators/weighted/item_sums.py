"""Reproducible summation: each item's sum of weights is the same in any order, for weights of any size.

Floats add up differently in different orders, and one fixed point cannot hold both 1e150 and 1e-150.
So a term is cut into digits of 28 bits at fixed places, and the four places from the highest that an item
has needed are summed as integers. The idea is from Demmel and Nguyen, "Fast Reproducible Floating-Point
Summation" (2013).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mr_disco.native import helper, kernel
from mr_disco.native.arrays import Float64s, Int32s, Int64s, Integer
from mr_disco.native.instructions import prefetch, upcoming

_BASE, _DIGITS = 2.0**28, 4
# The level of weights from 1 up to the base.
_USUAL_LEVEL = 36
# At level l, a weight times this is below the base.
_SCALES = _BASE ** (_USUAL_LEVEL - np.arange(2.0 * _USUAL_LEVEL + 1))
# An item's row fills one cache line. The last three are floats.
ROW = 8
_LEVEL = 0
_FIRST_DIGIT = 1
_LIGHTEST = 5
_HEAVIEST = 6
_LOWEST = 7


class _Rows(NamedTuple):
    """Two views of one array."""

    words: Int64s
    floats: Float64s


class FinishedSums(NamedTuple):
    """For each item, the sum of its weights times `scales`, or of the squares of that."""

    scaled_sums: Float64s
    scales: Float64s  # a power of two that brings the item's weights near 1
    lightest: Float64s  # the least absolute weight other than 0
    heaviest: Float64s


class ItemSums:
    """For each item, the sum of its weights if `power` is 1 or of their squares if it is 2."""

    def __init__(self, items: int, power: int) -> None:
        self.rows = np.zeros((items, ROW), np.int64)
        self._power = power
        self._floats = self.rows.view(np.float64)
        self._floats[:, _LIGHTEST] = np.inf

    def add(self, numbers: Int32s, weights: Float64s) -> None:
        """Add each weight to the sum of its item. Every weight must be finite."""
        _add(numbers, weights, self._power, _SCALES, self._flat)

    def merge(self, items: Int64s, rows: Int64s) -> None:
        """Add the `rows` of other sums, which lie back to back, for distinct `items`."""
        _merge(items, _Rows(rows, rows.view(np.float64)), self._power, self._flat)

    @property
    def _flat(self) -> _Rows:
        return _Rows(self.rows.ravel(), self._floats.ravel())

    @property
    def is_used(self) -> NDArray[np.bool_]:
        return self._floats[:, _HEAVIEST] > 0

    def finished(self, items: Int64s) -> FinishedSums:
        rows = self.rows.take(items, axis=0)
        sums = np.zeros(len(items))
        for digit in reversed(range(_DIGITS)):
            sums = sums / _BASE + rows[:, _FIRST_DIGIT + digit]
        lightest, heaviest = (rows[:, place].view(np.float64).copy() for place in (_LIGHTEST, _HEAVIEST))
        scales = _SCALES.take(rows[:, _LEVEL])
        return FinishedSums(sums * _BASE if self._power == 2 else sums, scales, lightest, heaviest)

    @property
    def has_negative(self) -> NDArray[np.bool_]:
        return self._floats[:, _LOWEST] < 0


@helper
def _raise_level(words: Int64s, row: Integer, power: int) -> None:
    """Move an item's digits to the next higher level. The lowest ones drop out."""
    words[row + _LEVEL] += 1
    for digit in range(_DIGITS - 1, -1, -1):
        words[row + _FIRST_DIGIT + digit] = words[row + _FIRST_DIGIT + digit - power] if digit >= power else 0


@kernel
def _merge(items: Int64s, others: _Rows, power: int, rows: _Rows) -> int:
    words, floats = rows
    for index in range(len(items)):
        row, other = ROW * items[index], ROW * index
        if floats[row + _HEAVIEST] == 0:  # no digit to move
            words[row + _LEVEL] = others.words[other + _LEVEL]
        while words[row + _LEVEL] < others.words[other + _LEVEL]:
            _raise_level(words, row, power)
        lag = power * (words[row + _LEVEL] - others.words[other + _LEVEL])
        for digit in range(lag, _DIGITS):
            words[row + _FIRST_DIGIT + digit] += others.words[other + _FIRST_DIGIT + digit - lag]
        floats[row + _LIGHTEST] = min(floats[row + _LIGHTEST], others.floats[other + _LIGHTEST])
        floats[row + _HEAVIEST] = max(floats[row + _HEAVIEST], others.floats[other + _HEAVIEST])
        floats[row + _LOWEST] = min(floats[row + _LOWEST], others.floats[other + _LOWEST])
    return 0


@kernel
def _add(numbers: Int32s, weights: Float64s, power: int, scales: Float64s, rows: _Rows) -> int:
    words, floats = rows
    for cell in range(len(numbers)):
        prefetch(words, ROW * upcoming(numbers, cell))
        row, weight = ROW * np.int64(numbers[cell]), weights[cell]
        if floats[row + _HEAVIEST] == 0 and abs(weight) >= 1 / _BASE:
            words[row + _LEVEL] = _USUAL_LEVEL - 1  # the loop would come here, with no digit to move
        while abs(weight) * scales[words[row + _LEVEL]] >= _BASE:
            _raise_level(words, row, power)
        rest = weight * scales[words[row + _LEVEL]]
        if power == 2:
            rest = rest * rest / _BASE
        for digit in range(_DIGITS):
            whole = np.trunc(rest)
            words[row + _FIRST_DIGIT + digit] += int(whole)
            rest = (rest - whole) * _BASE
            if not rest:  # as for every whole number
                break
        floats[row + _LIGHTEST] = min(floats[row + _LIGHTEST], abs(weight) if weight else np.inf)
        floats[row + _HEAVIEST] = max(floats[row + _HEAVIEST], abs(weight))
        floats[row + _LOWEST] = min(floats[row + _LOWEST], weight)
    return 0
