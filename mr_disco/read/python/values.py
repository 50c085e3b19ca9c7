"""A Python caller's values, as the plain ones that the command line would have given."""

import os
import sys
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import TypeAlias

import numpy as np

from mr_disco.errors import OptionError
from mr_disco.read.python.objects import as_float, plain_str, shown, unwrapped, whole_number

PathLike: TypeAlias = str | os.PathLike[str]


def is_path(value: object) -> bool:
    return isinstance(value, str | bytes | os.PathLike)


def as_path(keyword: str, value: object) -> str:
    if not isinstance(value, str | bytes | os.PathLike):
        raise OptionError(f"{keyword} must be a path, not {shown(value)}.")
    path = os.fsdecode(value)
    try:
        is_possible = b"\0" not in os.fsencode(path)
    except UnicodeEncodeError:
        is_possible = False
    if not path or not is_possible:
        raise OptionError(f"{keyword} is {path!a:.60}, which no file can be named. Check the path.")
    return plain_str(path)


def as_flag(keyword: str, value: object) -> bool:
    """Return the value as True or False.

    A string is taken only if `bool` gives its meaning. "no" is refused, as it would count as true.
    """
    value = unwrapped(value)
    if isinstance(value, str) and value.lower() in ("", "1", "true", "yes", "y", "on"):
        return bool(value)
    if value is None or (isinstance(value, Real | np.bool_) and value == value):  # NaN is refused
        return bool(value)
    raise OptionError(f"{keyword} must be True or False, not {shown(value)}.")


def as_number(keyword: str, value: object, whole: bool = False) -> int | float:
    """Return the value as a Python number. Its range is for the caller to check."""
    value = unwrapped(value)
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if not isinstance(value, Real | Decimal) or isinstance(value, np.timedelta64):
        raise OptionError(f"{keyword} must be a {'whole ' if whole else ''}number, not {shown(value)}.")
    integer = whole_number(value)
    if integer is None:
        return as_float(value)
    if not whole and (isinstance(value, float | np.floating) or abs(integer) > 2**53):
        return as_float(value)
    if abs(integer) > sys.float_info.max:
        raise OptionError(f"{keyword} is too large a number. Give one of at most 300 digits.")
    return integer


def as_text(keyword: str, value: object) -> str:
    if not isinstance(value, str) or "\0" in value or not _is_unicode(value):
        raise OptionError(f"{keyword} must be a string of text, not {shown(value)}.")
    return plain_str(value)


def _is_unicode(text: str) -> bool:
    return text.encode(errors="replace").decode() == text


def as_words(keyword: str, value: object) -> list[str]:
    if value is None:
        return []
    if is_path(value) or not isinstance(value, Iterable) or getattr(value, "ndim", 1) != 1:
        raise OptionError(f"{keyword} must be a list of words, as shlex.split gives, not {shown(value)}.")
    return [_as_word(keyword, word) for word in value]


def _as_word(keyword: str, word: object) -> str:
    if isinstance(word, Real):
        return str(as_number(keyword, word))
    return "" if isinstance(word, str) and not word else as_path(f"each of {keyword}", word)
