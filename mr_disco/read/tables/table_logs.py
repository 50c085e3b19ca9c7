"""Refuses the files of Delta Lake, Hudi and Iceberg tables.

Such a table keeps the files of deleted and replaced rows too, and only its log says which count.
"""

import glob
import os
import posixpath
import re
from collections.abc import Callable, Iterable, Iterator

from mr_disco.errors import InputError

_LOGS = {"_delta_log": "a Delta Lake", ".hoodie": "a Hudi"}
_ICEBERG_DATA = "data"
_ICEBERG_LOG = "metadata/*.metadata.json*"
# Folders such as day=1, just above a file, are not worth a request.
_PARTITIONS = re.compile(r"(/[^/=]+=[^/]*)+(?=/[^/]*$)")


def holds_locally(folder: str, pattern: str) -> bool:
    return any(glob.iglob(os.path.join(glob.escape(folder), pattern)))


def refuse_logged_tables(paths: Iterable[str], holds: Callable[[str, str], bool]) -> None:
    """Refuse paths that lie in a table with a log.

    `paths` are absolute, or URIs. `holds(folder, pattern)` says whether the folder has a match.
    """
    lowest = {posixpath.dirname(path) for path in paths}
    for folder in sorted({above for own in lowest for above in _folder_and_ancestors(own)}, reverse=True):
        parent, name = posixpath.split(folder)
        if name == _ICEBERG_DATA and not parent.endswith(":") and holds(parent, _ICEBERG_LOG):
            raise _refusal(parent, "an Iceberg")
        for log, kind in _LOGS.items():
            if holds(folder, log):
                raise _refusal(folder, kind)


def telling_files(paths: list[str]) -> list[str]:
    """Pick the few paths to check where each look is a request: a listed log, and the outermost data."""
    data = [path for path in paths if path.endswith(".parquet")]
    logs = [path for path in paths if any(f"/{log}/" in path for log in _LOGS)]
    if not data:
        return []
    return [_PARTITIONS.sub("", path) for path in (*logs[:1], min(data), max(data))]


def _folder_and_ancestors(folder: str) -> Iterator[str]:
    while not folder.endswith(":"):
        yield folder
        parent = posixpath.dirname(folder)
        if parent == folder:
            return
        folder = parent


def _refusal(folder: str, kind: str) -> InputError:
    return InputError(
        f"{folder} is {kind} table, whose files may hold rows that were deleted or replaced. "
        "Export it as plain Parquet, to a folder outside the table."
    )
