"""The `libsvm` format: a document a line, as `label item:value item:value`. The label is ignored."""

import re

import numpy as np

from mr_disco.errors import InputError
from mr_disco.primitives.names import Names
from mr_disco.read.detect.preview import Preview
from mr_disco.read.dialect import Dialect, ReadingOptions
from mr_disco.read.formats import TextFormat
from mr_disco.read.numbers import first_of, weights_in
from mr_disco.read.rows import Rows
from mr_disco.read.text.cells import equal
from mr_disco.read.text.lines import BadRows, Lines
from mr_disco.read.text.tokens import parse_tokens

# SVMlight's query, slack and cost. They are written like entries, but say something about the line.
_META_KEYS = ("qid", "sid", "cost")
_COMMENT = re.compile(rb"#[^\r\n]*")
_LABEL = re.compile(r"[-+\d][-+\d.,eE]*")
_ENTRY = re.compile(r"[^:]+:[-+]?[\d.]+([eE][-+]?\d+)?")
_TIME = re.compile(r"[0-2]?\d:[0-5]\d")
# Some collections put the numbers of rows, items and labels above the data.
_SIZES = re.compile(r"\d+(\s+\d+){1,2}")
# In this many lines, more than two items would come first.
_MANY_LINES = 20


def _words_of(line: str) -> list[str]:
    return line.partition("#")[0].split()


def _size_lines(preview: Preview) -> int:
    """How many lines there are up to that of the sizes, or 0 without one."""
    has_sizes = preview.uncommented and _SIZES.fullmatch(preview.uncommented[0])
    return preview.comment_lines + 1 if has_sizes else 0


def has_entries(preview: Preview) -> bool:
    """Whether the lines hold only labels and item:value entries. Times look alike, and do not count."""
    entries = []
    for words in filter(None, map(_words_of, preview.lines[_size_lines(preview) :])):
        own = words[1:] if _LABEL.fullmatch(words[0]) else words
        entries += own
        if not all(map(_ENTRY.fullmatch, own)):
            return False
    return not all(map(_TIME.fullmatch, entries))


def _detect(preview: Preview, options: ReadingOptions) -> Dialect:
    skipped = _size_lines(preview)
    keys = (word.partition(":")[0] for line in preview.filled for word in _words_of(line)[1:])
    return Dialect(
        "libsvm",
        skipped_lines=skipped,
        data_start=preview.offsets[skipped],
        has_weights=options.weighted,
        has_label_weights=_has_label_weights(preview),
        has_named_items=any(not key.isdecimal() and key not in _META_KEYS for key in keys),
    )


def _has_label_weights(preview: Preview) -> bool:
    """Whether lines that start with a:b start with XGBoost's label:weight, and not with an entry.

    An indented line has an empty label, as scikit-learn writes it.
    """
    lines = [words for line in preview.lines if not line[:1].isspace() and (words := _words_of(line))]
    keyed = [[word.partition(":")[0] for word in words] for words in lines if ":" in words[0]]
    if not keyed or not all(_LABEL.fullmatch(first) for first, *_ in keyed):
        return False
    if any(not first.isdecimal() or first in later or later[:1] == ["qid"] for first, *later in keyed):
        return True
    firsts = {words[0].partition(":")[0] for words in lines}
    are_apart = firsts.isdisjoint(key for _, *later in keyed for key in later)
    if firsts == {"0", "1"} and (are_apart or any(keys[:2] == ["1", "0"] for keys in keyed)):
        return True
    if len(firsts) <= 2 and len(keyed) >= _MANY_LINES:
        raise InputError(
            f"the lines of {preview.name} start with label:weight, or else with an entry. Remove the weights "
            "(sed -E 's/^([0-9]+):[^ ]*/\\1/'), or give the lines a label (sed 's/^/0 /')."
        )
    return False


def _parse(lines: Lines, dialect: Dialect) -> Rows:
    content = lines.content()
    if b"#" in content:
        # A space takes a comment's place, so that the CR before it and the LF after it stay two lines.
        lines = lines.rewritten(_COMMENT.sub(b" ", content))
    rows = parse_tokens(lines)
    tokens = rows.items
    offsets = np.repeat(lines.offsets, rows.sizes)
    colons = np.append(np.flatnonzero(tokens.text == ord(":")), len(tokens.text)).astype(np.int32)
    cuts = np.minimum(colons[np.searchsorted(colons, tokens.starts)], tokens.ends)  # at the colon, or the end
    items = Names(tokens.text, tokens.starts, cuts)
    values = Names(tokens.text, np.minimum(cuts + 1, tokens.ends), tokens.ends)
    is_label = np.zeros(tokens.size, np.bool_)
    is_label[rows.starts[rows.sizes > 0]] = True
    if dialect.has_label_weights:  # a line that starts with a space has an empty label
        is_label &= (cuts == tokens.ends) | np.isin(tokens.starts, lines.starts())
    else:
        is_label &= cuts == tokens.ends
    wrong = ~is_label & ((cuts == tokens.ends) | (cuts == tokens.starts))
    if wrong.any():
        raise BadRows(offsets[wrong], f"{first_of(tokens, wrong)!r} is not item:value. Mend it.")
    is_entry = ~is_label
    words = np.flatnonzero(items.text.take(items.starts) > ord("9"))  # most items are numbers
    for key in _META_KEYS[:1] if dialect.has_named_items else _META_KEYS:
        is_entry[words] &= ~equal(items.take(words), key)
    weights = weights_in(values.take(is_entry), offsets[is_entry], dialect)
    found = Rows(items, rows.ends).keeping(is_entry)
    return found._replace(weights=weights) if dialect.has_weights else found.keeping(weights != 0)


FORMAT = TextFormat(
    parse=_parse,
    detect=_detect,
    recognises=lambda preview: preview.has_ending(".svm", ".libsvm", ".svmlight", ".libfm"),
)
