"""Python values as items and as weights.

An item is a string or an integer. Padding, such as None, NaN or "", is no item, as an empty cell is none.
"""

import contextlib
import math
import reprlib
import sys
from collections.abc import Iterable, Sequence
from decimal import Decimal
from numbers import Integral, Real
from typing import TypeAlias, TypeGuard, cast

import numpy as np

from mr_disco.errors import InputError
from mr_disco.native.arrays import Float64s, padded
from mr_disco.primitives.decimals import decimal_names
from mr_disco.primitives.names import Names
from mr_disco.read.limits import MAX_ITEM_BYTES

Item: TypeAlias = str | int
_INTEGER_TYPES = {int, *(np.dtype(code).type for code in np.typecodes["AllInteger"])}
# From this many integers on, a kernel writes them sooner than `str`.
_LEAST_INTEGERS_FOR_KERNEL = 256
# Python refuses to write an integer of more than 4,300 digits.
_TOO_LARGE = 10**4300


class ItemCodec:
    """Turns items to names and back. The first item decides whether all are strings or all are integers."""

    def __init__(self, integers: bool | None = None) -> None:
        self.integers = integers
        self._has_integer_type = False

    @property
    def gives_integers(self) -> bool:
        """Whether the items are integers.

        Where there was no item to decide, the type of the empty data tells.
        """
        return self._has_integer_type if self.integers is None else self.integers

    def decode(self, name: bytes) -> Item:
        return int(name) if self.integers else name.decode()

    def encode(self, values: Sequence[object]) -> Names:
        """A name for each value. Padding gets the empty name."""
        names = string_names(values)
        integers = False
        if names is None:
            names = _integer_names(values)
            integers = True
        if names is None:
            items = [as_item(value) for value in values]
            integers = self._are_integers(items)
            names = Names.of(map(name_of, items))
        self.admit(names, integers)
        return names

    def admit(self, names: Names, integers: bool) -> None:
        """Check names that were made from integers, or else from strings."""
        lengths = names.lengths
        longest = lengths.max(initial=0)
        if not longest:
            self._has_integer_type = integers
            return
        if longest > MAX_ITEM_BYTES:
            raise InputError(f"an item is longer than {MAX_ITEM_BYTES >> 20} MiB. Leave it out.")
        if self.integers not in (None, integers):
            (name,) = names.take(np.flatnonzero(lengths)[:1]).to_list()
            raise _mixed_kinds(ItemCodec(integers).decode(name))
        self.integers = integers

    def _are_integers(self, items: list[Item]) -> bool:
        filled = [item for item in items if item != ""]
        integers = self.integers
        if integers is None:
            integers = bool(filled) and isinstance(filled[0], int)
        for item in filled:
            if isinstance(item, int) != integers:
                raise _mixed_kinds(item)
        return integers


def _mixed_kinds(item: Item) -> InputError:
    return InputError(
        f"the item {shown(item)} is of type {type(item).__name__}, unlike those before it. "
        "Use all strings or all integers; pass rows of a table as a frame."
    )


def string_names(values: Sequence[object]) -> Names | None:
    """Return the values as names, or None unless every one is a string of valid Unicode."""
    try:
        text = "\0".join(cast(Sequence[str], values)).encode()
    except (TypeError, UnicodeEncodeError):
        return None
    ends = (np.frombuffer(text + b"\0", np.uint8) == 0).nonzero()[0].astype(np.int32)
    if len(ends) != len(values):  # one holds the separator
        return Names.of(map(str.encode, cast(Sequence[str], values)))
    starts = np.zeros(len(ends), np.int32)
    starts[1:] = ends[:-1] + 1
    return Names(padded(text), starts, ends)


def _integer_names(values: Sequence[object]) -> Names | None:
    """Return the values as names, or None unless every one is an integer of ordinary size."""
    if not set(map(type, values)) <= _INTEGER_TYPES:
        return None
    with contextlib.suppress(OverflowError, ValueError):
        if len(values) < _LEAST_INTEGERS_FOR_KERNEL:
            return string_names(list(map(str, values)))
        return decimal_names(np.fromiter(values, np.int64, len(values)))
    return None


def is_instance(value: object, library: str, *classes: str) -> bool:
    """Whether `value` is of one of the library's classes. Whoever holds one has imported the library."""
    module = sys.modules.get(library)
    return module is not None and isinstance(value, tuple(getattr(module, name) for name in classes))


def unwrapped(value: object) -> object:
    """The Python value in one of Arrow's scalars, or in an array of no dimensions."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return value[()]
    if (pyarrow := sys.modules.get("pyarrow")) and isinstance(value, pyarrow.Scalar):
        return value.as_py()
    return value


def is_collection(value: object) -> TypeGuard[Iterable[object]]:
    """Whether iterating over `value` gives values that it holds, as it does not with a string."""
    is_scalar = isinstance(value, str | bytes | bytearray) or getattr(value, "ndim", 1) == 0
    return isinstance(value, Iterable) and not is_scalar


def is_padding(value: object) -> bool:
    """Whether `value` is how some library writes that there is no value."""
    if isinstance(value, str):
        return not value
    if isinstance(value, float | np.floating | np.datetime64 | np.timedelta64):
        return bool(value != value)  # only NaN and NaT differ from themselves
    if isinstance(value, Decimal):
        return value.is_nan()
    if (pandas := sys.modules.get("pandas")) and (value is pandas.NA or value is pandas.NaT):
        return True
    return value is None or value is np.ma.masked


def whole_number(value: object) -> int | None:
    """The integer that `value` equals, or None. A frame makes 7.0 of 7 once a value is missing."""
    if isinstance(value, bool | np.timedelta64):
        return None
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, float | np.floating) and value.is_integer():
        # Past this, the float may stand for several integers.
        return int(value) if abs(value) < 2 ** (np.finfo(type(value)).nmant + 1) else None
    if isinstance(value, Decimal) and value.is_finite() and value == value.to_integral_value():
        return int(value)
    return None


def plain_str(text: str) -> str:
    """The text of a subclass of `str`. An enumeration's own `str` would name its class."""
    return str.__str__(text)


def as_item(value: object) -> Item:
    """The string or the integer that `value` stands for, or "" for padding."""
    if type(value) is str or type(value) is int:
        return value
    value = unwrapped(value)
    if is_padding(value):
        return ""
    if isinstance(value, str):
        return plain_str(value)
    if (number := whole_number(value)) is not None:
        return number
    remedy = "Decode it" if isinstance(value, bytes) else "Use all strings or all integers, as with str(item)"
    raise InputError(f"the item {shown(value)} is of type {type(value).__name__}. {remedy}.")


def name_of(item: Item) -> bytes:
    if isinstance(item, int):
        if abs(item) >= _TOO_LARGE:
            raise InputError("an item is an integer of more than 4,300 digits. Leave it out.")
        return b"%d" % item
    try:
        return item.encode()
    except UnicodeEncodeError:
        raise InputError(
            f"the item {item!a:.60} is not valid Unicode. Decode the data with its own encoding."
        ) from None


def as_cell(value: object) -> str:
    """The value as a table's cell would spell it. Padding becomes ""."""
    value = unwrapped(value)
    number = whole_number(value)
    return "" if is_padding(value) else str(value if number is None else number)


def as_weights(values: Sequence[object]) -> Float64s:
    """Return the values as floats, with NaN for each that is no number."""
    if set(map(type, values)) <= {int, float}:
        with contextlib.suppress(OverflowError):
            return np.array(values, np.float64)
    return np.array([as_float(value) for value in values], np.float64)


def as_float(value: object) -> float:
    value = unwrapped(value)
    if is_padding(value) or isinstance(value, np.timedelta64):
        return math.nan
    if not isinstance(value, Real | Decimal | np.bool_):
        return math.nan
    try:
        return float(value)
    except OverflowError:
        return -math.inf if value < 0 else math.inf


def shown(value: object) -> str:
    """Return a short text for `value` in a message, however large the value is."""
    if isinstance(value, np.generic) and not isinstance(value, np.datetime64 | np.timedelta64):
        value = value.item()
    try:
        return f"{value!r:.60}" if isinstance(value, str) else reprlib.repr(value)
    except ValueError:
        return "a huge integer"
