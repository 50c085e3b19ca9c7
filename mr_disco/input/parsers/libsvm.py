"""The `libsvm` format: a document a line, as `label item:value item:value`. The label is ignored."""

import re

import numpy as np

from mr_disco.input.detect.head import Head
from mr_disco.input.dialect import Dialect, ReadingOptions
from mr_disco.input.documents import Rows
from mr_disco.input.formats import TextFormat, Warn
from mr_disco.input.lines import BadRows, Lines
from mr_disco.input.parsers.cells import equal
from mr_disco.input.parsers.tokens import parse_tokens
from mr_disco.input.weights import first_of, ignored_values, numbers_in, weights_in
from mr_disco.kernels.text.names import Names

# A space takes a comment's place, so that the CR before it and the LF after it stay two lines.
_COMMENT = re.compile(rb"#[^\r\n]*")


def _settle(head: Head, options: ReadingOptions, warn: Warn) -> Dialect:
    entries = (entry for line in head.filled for entry in line.partition("#")[0].split())
    texts = (entry.partition(":")[2].encode() for entry in entries if not entry.startswith("qid:"))
    values = numbers_in(Names.of(texts)).values
    if not options.weighted and not np.isin(values[np.isfinite(values)], (0, 1)).all():
        warn(ignored_values(head.name))
    return Dialect("libsvm", has_weights=options.weighted)


def _parse(lines: Lines, dialect: Dialect) -> Rows:
    if b"#" in (content := lines.content()):
        lines = lines.rewritten(_COMMENT.sub(b" ", content))
    rows = parse_tokens(lines)
    tokens, offsets = rows.items, np.repeat(lines.offsets, rows.sizes)
    colons = np.append(np.flatnonzero(tokens.text == ord(":")), len(tokens.text)).astype(np.int32)
    cuts = np.minimum(colons[np.searchsorted(colons, tokens.starts)], tokens.ends)
    items = Names(tokens.text, tokens.starts, cuts)
    values = Names(tokens.text, np.minimum(cuts + 1, tokens.ends), tokens.ends)
    is_label = np.zeros(tokens.size, np.bool_)
    is_label[rows.starts[rows.sizes > 0]] = True
    is_label &= cuts == tokens.ends
    if (wrong := ~is_label & ((cuts == tokens.ends) | (cuts == tokens.starts))).any():
        raise BadRows(offsets[wrong], f"{first_of(tokens, wrong)!r} is not item:value. Mend it.")
    is_entry = ~is_label & ~equal(items, "qid")
    weights = weights_in(values.take(is_entry), offsets[is_entry], dialect)
    found = Rows(items, rows.ends).keeping(is_entry)
    return found._replace(weights=weights) if dialect.has_weights else found.keeping(weights != 0)


FORMAT = TextFormat(
    parse=_parse, settle=_settle, recognises=lambda head: head.has_ending(".svm", ".libsvm", ".svmlight")
)
