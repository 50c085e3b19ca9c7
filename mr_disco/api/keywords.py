"""The keywords of `similar_pairs`, checked, and joined with the options among `mrjob_args`."""

import argparse
from collections.abc import Iterable, Mapping

from mr_disco.errors import InputError, OptionError
from mr_disco.options.command_line import OPTIONS
from mr_disco.planning.plan import LISTS
from mr_disco.read.python.objects import as_item, is_padding, name_of, shown, unwrapped
from mr_disco.read.python.sources import as_frame
from mr_disco.read.python.values import as_flag, as_number, as_path, as_text, is_path

# The caller's function deals with --against and --containing itself.
_OPTIONS = {
    option.removeprefix("--").replace("-", "_"): declared
    for option, declared in OPTIONS.items()
    if option not in ("--against", "--containing")
}
COLUMN_KEYWORDS = ("columns", "other_columns", "label_columns")
# These would print, exit or run a single task, where the caller expects pairs.
_NOT_FOR_A_CALL = ("--help-all", "--version", "--mapper", "--combiner", "--reducer", "--step-num", "--spark")


def plain_options(keywords: Mapping[str, object]) -> dict[str, object]:
    """Each option's value in the type that the command line gives it, if it has one."""
    return {
        name: _as_option_value(name, keywords[name])
        for name in _OPTIONS
        if _is_given(name, keywords.get(name))
    }


def _is_given(name: str, value: object) -> bool:
    """Whether a keyword has a value.

    An empty string, as from an unset variable, is no name of a file or a format.
    """
    if isinstance(value, str) and not value:
        return name in LISTS or _OPTIONS[name].get("type") is not str
    return value is not None


def _as_option_value(name: str, value: object) -> object:
    declared = _OPTIONS[name]
    if name in COLUMN_KEYWORDS:  # what can name a column depends on the data
        return value
    if name in LISTS and not is_path(value):
        return listed_names(name, value)
    if name == "labels" and not is_path(value):
        return _encode_labels(value)
    if declared.get("action") in ("store_true", argparse.BooleanOptionalAction):
        return as_flag(name, value)
    if declared.get("type") in (int, float):
        return as_number(name, value, whole=declared["type"] is int)
    if declared.get("metavar") in ("FILE", "PATH"):
        return as_path(name, value)
    return as_text(name, value)


def check_for_a_call(mrjob_args: list[str]) -> None:
    for word in mrjob_args:
        option = word.partition("=")[0]
        # argparse takes any unambiguous start of an option.
        if option.startswith("-h") or (
            len(option) > 2 and any(o.startswith(option) for o in _NOT_FOR_A_CALL)
        ):
            raise OptionError(f"{word} in mrjob_args is for the command line. Leave it out.")


def with_parsed(
    options: dict[str, object], parsed: argparse.Namespace, defaults: Mapping[str, object]
) -> dict[str, object]:
    """Merge the options parsed from `mrjob_args` into the keywords. Raises if the two disagree."""
    joined = dict(options)
    for name in _OPTIONS:
        if (value := getattr(parsed, name, None)) is None:
            continue
        given = options.get(name)
        if name in COLUMN_KEYWORDS and name in options:
            given = columns_text(given)
        if given not in (None, value, defaults.get(name)):
            option = f"--{name.replace('_', '-')}"
            raise OptionError(f"{name}={shown(given)} and {option} in mrjob_args disagree. Give one of them.")
        joined[name] = value
    return joined


def columns_text(columns: object) -> str:
    is_several = isinstance(columns, Iterable) and not is_path(columns) and getattr(columns, "ndim", 1) == 1
    if isinstance(columns, set | frozenset) and len(columns) > 1:
        raise OptionError("columns= needs an order: the document's column, then the item's. Pass a tuple.")
    wanted = list(columns) if isinstance(columns, Iterable) and is_several else [columns]
    return ",".join(
        as_text("columns", one) if isinstance(one, str) else str(as_number("columns", one, whole=True))
        for one in wanted
    )


def _encode_labels(labels: object) -> dict[bytes, bytes]:
    """Return each item's label.

    They come from a mapping, a series of pandas, or a frame whose first two columns are the items and the
    labels.
    """
    if (frame := as_frame(labels)) is not None and len(frame.labels) > 1:
        rows = list(zip(*frame.values([0, 1]), strict=True))
    elif hasattr(labels, "items"):
        rows = list(labels.items())
    else:
        raise OptionError(f"labels must be a path, a mapping or a frame of two columns, not {shown(labels)}.")
    plain_rows = ((item, unwrapped(value)) for item, value in reversed(rows))
    try:
        return {
            name_of(as_item(item)): str(label).encode(errors="replace")
            for item, label in plain_rows
            if not is_padding(label)
        }
    except InputError as error:
        raise InputError(f"labels: {error}") from None


def listed_names(keyword: str, items: object) -> list[bytes]:
    """The names of the given items. Strings and integers may mix, as only their text is compared."""
    if (frame := as_frame(items)) is not None:
        if len(frame.labels) != 1:
            raise OptionError(f"{keyword} is a frame of {len(frame.labels)} columns. Pass only one of them.")
        (items,) = frame.values([0])
    if not isinstance(items, Iterable) or isinstance(items, bytearray) or getattr(items, "ndim", 1) != 1:
        raise OptionError(f"{keyword} must be a path or a list of items, not {shown(items)}.")
    try:
        return [name for item in items if (name := name_of(as_item(item)))]
    except InputError as error:
        raise InputError(f"{keyword}: {error}") from None
