"""Values as the text that a table's CSV would hold, which is what names them in a file.

A whole number's *ending* is what follows its digits: nothing for the integer 7, ".0" for the float 7.0.
"""

import numpy as np
from numpy.typing import NDArray

from mr_disco.primitives.decimals import decimal_names
from mr_disco.primitives.names import Names
from mr_disco.primitives.renumbering import look_up
from mr_disco.read.python.objects import is_padding, whole_number


def spell_value(value: object, ending: str | None = None) -> bytes:
    """Return the value's text. Without an `ending`, a whole number keeps that of its type.

    >>> spell_value(7.0), spell_value(7.0, ending=""), spell_value(7.5, ending=""), spell_value(b"\\xff")
    (b'7.0', b'7', b'7.5', b'ff')
    """
    if isinstance(value, bytes):
        return _text_or_hex(value)
    if ending is not None and (number := whole_number(value)) is not None:
        return f"{number}{ending}".encode()
    return b"" if is_padding(value) else str(value).encode()


def _text_or_hex(value: bytes) -> bytes:
    """Older writers store text as bytes. Other bytes, such as a hash, are spelled in hexadecimal."""
    try:
        return value if value.decode().isprintable() else value.hex().encode()
    except UnicodeDecodeError:
        return value.hex().encode()


def spell_array(values: np.ndarray, ending: str | None) -> Names:
    """`spell_value` of each value."""
    if values.dtype.kind in "iu" and not ending:
        return decimal_names(values)
    distinct, codes = np.unique(values, return_inverse=True)
    return Names.of(spell_value(value, ending) for value in distinct).take(codes)


def looked_up(words: Names, codes: NDArray[np.integer]) -> Names:
    """The word of each code. The code -1 gets an empty one."""
    # As an unsigned number, -1 is larger than any code.
    if codes.dtype != np.int32 or codes.view(np.uint32).max(initial=0) >= words.size:
        starts, ends = (np.append(bounds, np.int32(0)) for bounds in (words.starts, words.ends))
        return Names(words.text, starts, ends).take(codes)  # which checks them
    names = Names(words.text, *np.empty((2, len(codes)), np.int32))
    look_up(codes.view(np.int32), words.starts, names.starts)
    look_up(codes.view(np.int32), words.ends, names.ends)
    return names


def blanked(names: Names, is_missing: NDArray[np.bool_] | None) -> Names:
    """`names`, with an empty one wherever a value is missing."""
    if is_missing is None:
        return names
    return names._replace(ends=np.where(is_missing, names.starts, names.ends))
