"""How a kernel's arguments cross from Python to machine code: as one *frame* of 64-bit words."""

import ctypes
import functools
import typing
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

KernelFunction: TypeAlias = Callable[..., int]

_SCALAR_CODES: dict[type, str] = {int: "q", bool: "q", float: "d", np.uint64: "Q"}
_first_byte_of = ctypes.c_char.from_buffer


class TupleShape(NamedTuple):
    """A NamedTuple argument."""

    cls: type
    fields: list["Shape"]


# The type of a scalar, the dtype of an array, or a tuple of shapes.
Shape: TypeAlias = type | np.dtype[np.generic] | TupleShape


@functools.cache
def argument_shapes(annotated: Callable[..., object]) -> list[Shape]:
    """Return the shape of each of a function's parameters, or of a NamedTuple's fields."""
    hints = typing.get_type_hints(annotated)
    return [_shape(hint) for name, hint in hints.items() if name != "return"]


def _shape(hint: Any) -> Shape:
    if hint in _SCALAR_CODES:
        return typing.cast(type, hint)
    if hasattr(hint, "_fields"):
        return TupleShape(hint, argument_shapes(hint))
    while arguments := typing.get_args(hint):
        hint = arguments[-1]
    return np.dtype(typing.cast(type[np.generic], hint))


def frame_codes(shape: Shape) -> str:
    """Return a shape's `struct` codes: one word for a scalar, an address and a length for an array."""
    if isinstance(shape, TupleShape):
        return "".join(map(frame_codes, shape.fields))
    return "Qq" if isinstance(shape, np.dtype) else _SCALAR_CODES[shape]


def append_words(shapes: list[Shape], values: Iterable[Any], words: list[float]) -> None:
    """Check the arguments against their shapes, and append their words of the frame to `words`.

    A run passes tens of thousands of arrays, so each check is written in its fastest form.
    """
    for shape, value in zip(shapes, values, strict=True):
        if type(shape) is type:
            words.append(value)
        elif type(shape) is TupleShape:
            append_words(shape.fields, value, words)
        elif value.dtype != shape or value.ndim != 1:
            raise _not_a(shape, value)
        else:
            try:
                words += ctypes.addressof(_first_byte_of(value)), len(value)
            except (TypeError, ValueError):  # it is empty, read-only or not contiguous
                if not value.flags.c_contiguous:
                    raise _not_a(shape, value) from None
                words += value.ctypes.data, len(value)


def _not_a(shape: Shape, value: object) -> TypeError:
    return TypeError(f"expected a flat, contiguous {shape} array, not {value!r}")
