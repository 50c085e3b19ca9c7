"""The description of a stored result: what its lines cannot say, and the mark that this product wrote it.

Version 1 is a JSON object with `version`, `columns`, `integers` (whether the items are), `directed`,
`numbered` (the number of a matrix's columns, or null) and `stats`. A folder has it in _description.json, and
a Parquet file in its metadata. In a folder of Parquet files _description.json is empty, as Polars refuses
a folder in which a file of another kind has any content.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any

VERSION = 1
DESCRIPTION = "_description.json"
METADATA_KEY = b"mr_disco"


def describe(
    columns: Sequence[str],
    directed: bool | None,
    stats: Mapping[str, Any],
    integers: bool = False,
    numbered: int | None = None,
) -> bytes:
    fields = {"columns": columns, "integers": integers, "directed": directed, "numbered": numbered}
    return json.dumps({"version": VERSION, **fields, "stats": stats}, indent=2).encode() + b"\n"


def is_description(text: bytes | None) -> bool:
    try:
        fields = json.loads(text or b"")
    except ValueError:
        return False
    return isinstance(fields, dict) and fields.keys() >= {"version", "columns", "directed", "stats"}
