"""The entries as the JSON that the page's script reads."""

import json
from typing import Any

import numpy as np

from mr_disco.finish.report.digest import LONGEST_NAME, MOST_BYTES
from mr_disco.parameters.result_columns import NO_MATCH
from mr_disco.planning.plan import Plan
from mr_disco.primitives.names import Names
from mr_disco.primitives.renumbering import compacted

_ENTRY_COLUMNS = ("together", "below", "above", "estimated")
_ITEM_COLUMNS = ("magnitudes", "is_other", "is_unpaired")
_LONGEST_EXCERPT = 300  # in characters


def as_json(fields: dict[str, Any]) -> str:
    """JSON that is safe inside a script element."""
    return json.dumps(fields, ensure_ascii=False, separators=(",", ":")).replace("<", "\\u003c")


def page_data(entries: dict[str, Any], plan: Plan) -> dict[str, Any]:
    """The columns of as many of the first entries as fit `MOST_BYTES`."""
    if not entries:
        return {"names": [], "first": []}
    count = len(entries["first"])
    while True:
        columns = _columns(entries, count, plan)
        size = len(as_json(columns).encode())
        if size <= MOST_BYTES:
            return columns
        count = int(0.95 * count * MOST_BYTES / size)


def _columns(entries: dict[str, Any], count: int, plan: Plan) -> dict[str, Any]:
    """An item's entries come the best first. A column that would be all 0 is left out."""
    size = entries["names"].size
    # A recommended item is another thing than the document of the same name, so it gets a number of its own.
    seconds = entries["second"][:count] + np.int32(size * plan.recommends)
    numbers, places = compacted(np.append(entries["first"][:count], seconds), 2 * size)
    is_recommended, used = np.divmod(numbers, size)
    pairs = np.flatnonzero(entries["scores"][:count] != NO_MATCH)
    optional = {"is_other": is_recommended}
    optional |= {name: entries[name][used] for name in _ITEM_COLUMNS if name in entries}
    optional |= {name: entries[name][pairs] for name in _ENTRY_COLUMNS if name in entries}
    names = _decode_and_shorten(entries["names"].take(used), LONGEST_NAME)
    hashes = entries["hashes"][used].tolist()
    columns = {
        "names": names,
        "hashes": {item: f"{hashes[item]:x}" for item, name in enumerate(names) if name.endswith("…")},
        "first": places[pairs].tolist(),
        "second": places[count + pairs].tolist(),
        "scores": entries["scores"][pairs].tolist(),
        **{name: column.astype(np.int64).tolist() for name, column in optional.items() if column.any()},
    }
    if "labels" in entries:
        labels = _decode_and_shorten(
            entries["labels"].take(used), _LONGEST_EXCERPT if plan.compares_texts else LONGEST_NAME
        )
        columns["labels"] = [
            "" if label == name or (plan.recommends and not is_item) else label
            for label, name, is_item in zip(labels, names, is_recommended.tolist(), strict=True)
        ]
    return columns


def _decode_and_shorten(names: Names, longest: int) -> list[str]:
    texts = (name.decode(errors="ignore") for name in names.to_list())
    return [text if len(text) <= longest else text[: longest - 1] + "…" for text in texts]
