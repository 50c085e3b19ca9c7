"""Numbers in the input, and what makes one a bad weight."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mr_disco.input.dialect import Dialect
from mr_disco.input.lines import BadRows
from mr_disco.kernels.arrays import Bytes, Flags, Float64s, Int64s
from mr_disco.kernels.text.names import Names
from mr_disco.kernels.text.numbers import HAS_COMMA, IS_INEXACT, MAY_GROUP_DIGITS, MOST_POWER, read_numbers

_POWERS_OF_TEN = np.array([float(10**power) for power in range(MOST_POWER + 1)])


class Numbers(NamedTuple):
    values: Float64s  # NaN for a name that is no number
    forms: Bytes  # the bits of `kernels.text.numbers`

    def have(self, bit: int) -> Flags:
        return (self.forms & bit).astype(np.bool_)


def numbers_in(names: Names) -> Numbers:
    """
    >>> numbers_in(Names.of([b"2,5", b"-1e150", b"five"])).values.tolist()
    [2.5, -1e+150, nan]
    """
    numbers = Numbers(np.empty(names.size), np.empty(names.size, np.uint8))
    read_numbers(names, _POWERS_OF_TEN, numbers.values, numbers.forms)
    if (inexact := numbers.have(IS_INEXACT)).any():
        numbers.values[inexact] = [float(name.replace(b",", b".")) for name in names.take(inexact).to_list()]
    numbers.values[numbers.forms == 0] = np.nan
    return numbers


def decimal_marks(cells: Iterable[str], delimiter: str) -> str:
    """For `Dialect.decimal_marks`, from some of a file's weights. Semicolons are chosen to free the comma."""
    numbers = numbers_in(names := Names.of(cell.encode() for cell in cells))
    plain = b"".join(names.take((numbers.forms > 0) & ~numbers.have(MAY_GROUP_DIGITS)).to_list()).decode()
    if shown := "".join(mark for mark in ".," if mark in plain):
        return shown if len(shown) == 1 else "."
    return ".," if delimiter == ";" else "."


def weights_in(cells: Names, offsets: Int64s, dialect: Dialect) -> Float64s:
    """Raises `BadRows`, by the `offsets` of the cells' rows."""
    numbers = numbers_in(cells)
    if (wrong := ~np.isfinite(numbers.values)).any():
        text = first_of(cells, wrong)
        fault = f"the weight {text!r} is not a finite number" if text else "the weight is missing"
        raise BadRows(offsets[wrong], f"{fault}. Write a number such as 2.5.")
    is_known = np.where(numbers.have(HAS_COMMA), "," in dialect.decimal_marks, "." in dialect.decimal_marks)
    if (unclear := numbers.have(MAY_GROUP_DIGITS) & ~is_known).any():
        raise BadRows(
            offsets[unclear],
            f"the weight {first_of(cells, unclear)!r} could have a decimal mark or a mark for thousands. "
            "Write all weights with a decimal point, and without marks for thousands.",
        )
    return checked_weights(numbers.values, offsets, dialect)


def checked_weights(weights: Float64s, offsets: Int64s, dialect: Dialect) -> Float64s:
    if (wrong := ~np.isfinite(weights)).any():
        raise BadRows(offsets[wrong], "the weight is missing, or not a finite number. Fill it in.")
    if dialect.refusing_negatives and (negative := weights < 0).any():
        raise BadRows(
            offsets[negative],
            f"the weight {weights[negative][0]:g} is negative, which {dialect.refusing_negatives} "
            "cannot take. Use --weighting raw, or mend it.",
        )
    return weights


def first_of(cells: Names, chosen: Flags) -> str:
    """The start of the first chosen cell, for a message."""
    return cells.take([chosen.argmax()]).to_list()[0].decode(errors="replace")[:40]


def ignored_values(name: str) -> str:
    """The warning for a matrix whose values are not asked for."""
    return f"{name} has values other than 0 and 1, and each counts as 1. Add --weighted to use them."
