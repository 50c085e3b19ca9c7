"""The table of --labels. Its first two columns are the item and the label, unless --label-columns says."""

import dataclasses
import re
from pathlib import Path

from mr_disco.errors import InputError
from mr_disco.read.detect.detection import detect
from mr_disco.read.detect.first_row import UnclearHeader
from mr_disco.read.detect.preview import PREVIEW_BYTES
from mr_disco.read.dialect import ReadingOptions
from mr_disco.read.files import InputFile, open_local
from mr_disco.read.formats import Warn
from mr_disco.read.source_batches import batches_of
from mr_disco.read.text.decoding import is_utf8_beyond_ascii


def read_labels(file: InputFile, of_input: ReadingOptions, scratch: Path, warn: Warn) -> dict[bytes, bytes]:
    """The first label of each item. Only --encoding, --quoting and --skip-bad-rows apply to this file too."""
    with open_local(file) as content:
        encoding = None if is_utf8_beyond_ascii(content.read(PREVIEW_BYTES)) else of_input.encoding
    options = ReadingOptions(
        columns=of_input.label_columns or "1,2",
        encoding=encoding,
        quoting=of_input.quoting,
        compares_texts=True,
        skip_bad_rows=of_input.skip_bad_rows,
    )
    try:
        try:
            (source,) = detect([file], options, open_local, scratch, warn).sources
        except UnclearHeader:  # taken for data, a header only labels an item that is not there
            (source,) = detect(
                [file], dataclasses.replace(options, header=False), open_local, scratch, warn
            ).sources
    except InputError as error:
        problem = str(error).replace("--columns", "--label-columns")
        raise InputError(
            f"--labels needs a table of items and labels, which --label-columns may name. {problem}"
        ) from None
    labels: dict[bytes, bytes] = {}
    ambiguous = []
    for batch in batches_of(source, parts=None, skips_bad_rows=options.skip_bad_rows):
        items = batch.rows.ids.to_list() if batch.rows.ids else []
        for item, label in zip(items, batch.rows.items.to_list(), strict=True):
            if item and label and labels.setdefault(item, label) != label:
                ambiguous.append(item)
    if ambiguous:
        warn(
            f"{file.name} has several labels for some items, such as {ambiguous[0].decode()!r}. "
            "The first counts."
        )
    # pandas turns a column of integers into floats once one is missing.
    whole = {item.removesuffix(b".0"): labels[item] for item in labels if re.fullmatch(rb"-?\d+\.0", item)}
    return whole | labels
