"""Sums of each item's weights that come out the same in any order, for weights of any size.

Floats add up differently in different orders, and one fixed point cannot hold both 1e150 and 1e-150.
So a term is cut into digits of 28 bits at fixed places, and the four places from the highest that an item
has needed are summed as integers. The idea is from Demmel and Nguyen, "Fast Reproducible Floating-Point
Summation" (2013).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mr_disco.kernels.arrays import Float64s, Int32s, Int64s
from mr_disco.kernels.instructions import prefetch
from mr_disco.kernels.lookahead import upcoming
from mr_disco.kernels.native import kernel

_BASE, _DIGITS = 2.0**28, 4
# At level l, a weight times this is below the base.
_SCALES = _BASE ** (36.0 - np.arange(73))
# An item's row fills one cache line. The last three are floats.
ROW = 8
_LEVEL, _FIRST_DIGIT, _LIGHTEST, _HEAVIEST, _LOWEST = 0, 1, 5, 6, 7


class _Rows(NamedTuple):
    """Two views of one array."""

    words: Int64s
    floats: Float64s


class ItemSums:
    """For each item, the sum of its weights if `power` is 1 or of their squares if it is 2."""

    def __init__(self, items: int, power: int) -> None:
        self.rows, self._power = np.zeros((items, ROW), np.int64), power
        self._floats = self.rows.view(np.float64)
        self._floats[:, _LIGHTEST] = np.inf

    def add(self, numbers: Int32s, weights: Float64s) -> None:
        """Every weight must be finite."""
        _add(numbers, weights, self._power, _SCALES, _Rows(self.rows.ravel(), self._floats.ravel()))

    def merge(self, items: Int32s | Int64s, rows: NDArray[np.int64]) -> None:
        """Add the `rows` of other sums, for distinct `items`."""
        own, floats = self.rows[items], rows.view(np.float64)
        levels = np.maximum(own[:, _LEVEL], rows[:, _LEVEL])
        self.rows[items, _LEVEL] = levels
        self.rows[items, _FIRST_DIGIT:_LIGHTEST] = self._digits_at(own, levels) + self._digits_at(
            rows, levels
        )
        for field, extreme in ((_LIGHTEST, np.minimum), (_HEAVIEST, np.maximum), (_LOWEST, np.minimum)):
            self._floats[items, field] = extreme(self._floats[items, field], floats[:, field])

    def _digits_at(self, rows: NDArray[np.int64], levels: Int64s) -> NDArray[np.int64]:
        places = np.arange(_DIGITS) - self._power * (levels - rows[:, _LEVEL])[:, None]
        return np.where(
            places >= 0, np.take_along_axis(rows, _FIRST_DIGIT + np.maximum(places, 0), axis=1), 0
        )

    @property
    def scales(self) -> Float64s:
        """For each item, a power of two that brings its weights near 1."""
        return _SCALES[self.rows[:, _LEVEL]]

    @property
    def scaled_sums(self) -> Float64s:
        """Of the weights times `scales`, or of the squares of that."""
        sums = np.zeros(len(self.rows))
        for digit in reversed(range(_DIGITS)):
            sums = sums / _BASE + self.rows[:, _FIRST_DIGIT + digit]
        return sums * _BASE if self._power == 2 else sums

    @property
    def lightest(self) -> Float64s:
        """The least absolute weight other than 0, or infinity."""
        return self._floats[:, _LIGHTEST]

    @property
    def heaviest(self) -> Float64s:
        return self._floats[:, _HEAVIEST]

    @property
    def has_negative(self) -> NDArray[np.bool_]:
        return self._floats[:, _LOWEST] < 0


@kernel
def _add(numbers: Int32s, weights: Float64s, power: int, scales: Float64s, rows: _Rows) -> int:
    words, floats = rows
    for cell in range(len(numbers)):
        prefetch(words, ROW * upcoming(numbers, cell))
        row, weight = ROW * np.int64(numbers[cell]), weights[cell]
        while abs(weight) * scales[words[row + _LEVEL]] >= _BASE:
            words[row + _LEVEL] += 1
            for digit in range(_DIGITS - 1, -1, -1):
                words[row + _FIRST_DIGIT + digit] = (
                    words[row + _FIRST_DIGIT + digit - power] if digit >= power else 0
                )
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
