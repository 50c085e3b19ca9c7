"""Which files a remote pattern stands for. Each runner lists them in its own way."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from mr_disco.errors import InputError
from mr_disco.read.compression import compression_by_name
from mr_disco.read.files import InputFile, is_hidden
from mr_disco.read.tables.table_logs import refuse_logged_tables, telling_files
from mr_disco.runners import globs


class Listed(NamedTuple):
    uri: str
    size: int


def remote_files(pattern: str, list_files: Callable[[str], Iterator[Listed]]) -> list[InputFile]:
    """Return the files that a pattern names, sorted and without the hidden ones.

    `list_files` gives each file at or below a pattern.
    """

    def holds(folder: str, inner_pattern: str) -> bool:
        try:
            return any(list_files(f"{globs.escaped(folder.rstrip('/'))}/{inner_pattern}"))
        except Exception:  # a user may lack permissions above the input, and each client has its own error
            return False

    visible: list[Listed] = []
    found: list[str] = []
    for alternative in globs.alternatives(pattern):
        depth = alternative.rstrip("/").count("/")
        for file in list_files(alternative):
            found.append(file.uri)
            if not any(map(is_hidden, file.uri.split("/")[depth:])):
                visible.append(file)
    if not found:
        raise InputError(f"{pattern}: no such file or folder. Check the path.")
    if not visible:
        raise InputError(f"{pattern}: Hadoop passes over names that start with _ or a dot. Rename the input.")
    refuse_logged_tables(telling_files(found), holds)
    visible.sort(key=lambda file: file.uri.encode())
    return [InputFile(uri, uri, size, compression_by_name(uri)) for uri, size in visible]
