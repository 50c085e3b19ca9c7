"""The description of a stored result: what its lines cannot say, and the mark that this product wrote it.

Version 1 is a JSON object with `version`, `columns`, `integers` (see `Integers`), `directed`,
`numbered` (the number of a matrix's columns, or null) and `stats`. It may have `popular`: the data's most
popular items, in that order. A folder has it in _description.json, and a Parquet file in its metadata. In a
folder of Parquet files _description.json is empty, as Polars refuses a folder in which a file of another kind
has any content.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from mr_disco.native.arrays import Int64s
from mr_disco.primitives.names import Names

# Whether the items are integers: one flag for both of the first two columns, or a flag for each.
Integers: TypeAlias = bool | tuple[bool, bool]

VERSION = 1
DESCRIPTION = "_description.json"
METADATA_KEY = b"mr_disco"
# A result remembers this many of the most popular items, to fill short lists of recommendations with.
_POPULAR_ITEMS = 10_000


def describe(
    columns: Sequence[str],
    directed: bool | None,
    stats: Mapping[str, Any],
    integers: Integers = False,
    numbered: int | None = None,
    popular: Names | None = None,
) -> bytes:
    fields = {"columns": columns, "integers": integers, "directed": directed, "numbered": numbered}
    more = {"popular": [name.decode() for name in popular.to_list()]} if popular else {}
    return json.dumps({"version": VERSION, **fields, "stats": stats, **more}, indent=2).encode() + b"\n"


def most_popular(names: Names, magnitudes: Int64s) -> Names:
    """The names of the highest magnitudes, in that order and ties by name."""
    if names.size > _POPULAR_ITEMS:
        is_contender = magnitudes >= np.partition(magnitudes, -_POPULAR_ITEMS)[-_POPULAR_ITEMS]
        names, magnitudes = names.take(is_contender), magnitudes[is_contender]
    return Names.concatenate([names.take(np.lexsort((names.ranks(), -magnitudes))[:_POPULAR_ITEMS])])


def is_description(text: bytes | None) -> bool:
    try:
        fields = json.loads(text or b"")
    except ValueError:
        return False
    return isinstance(fields, dict) and fields.keys() >= {"version", "columns", "directed", "stats"}
