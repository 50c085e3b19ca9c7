"""Files behind a URI, such as s3://, gs:// or hdfs://, for -r spark."""

import io
import os
import re
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from mr_disco.errors import RunError

# It is written last, into a folder whose files are whole.
SUCCESS_MARK = "_SUCCESS"
# S3 refuses to copy a larger object in one request, which is how Arrow copies.
_LARGEST_COPY = 5 * 10**9


class Store:
    """Reaches files through Arrow's file systems. A URI is never a pattern here."""

    def open(self, uri: str) -> io.RawIOBase:
        system, path = _locate(uri)
        file: io.RawIOBase = system.open_input_file(path)
        return file

    def files_below(self, uri: str) -> Iterator[tuple[str, int]]:
        """The URI and the size of this file, or of each at any depth of this folder."""
        from pyarrow import fs

        system, path = _locate(uri)
        if (own := system.get_file_info(path)).is_file:
            yield uri, own.size
            return
        for entry in system.get_file_info(fs.FileSelector(path, allow_not_found=True, recursive=True)):
            if entry.is_file:
                yield f"{uri.rstrip('/')}/{entry.path.removeprefix(path).lstrip('/')}", entry.size

    def exists(self, uri: str) -> bool:
        system, path = _locate(uri)
        return bool(system.get_file_info(path).type.name != "NotFound")

    def put(self, file: Path, uri: str) -> None:
        with open(file, "rb") as content:
            _write(content, uri)

    def remove(self, uri: str) -> None:
        """Remove a file or a folder, if it exists."""
        system, path = _locate(uri)
        if system.get_file_info(path).is_file:
            system.delete_file(path)
        elif self.exists(uri):
            system.delete_dir(path)

    def move(self, folder: str, target: str) -> None:
        system, path = _locate(folder)
        if system.type_name in ("local", "hdfs"):
            system.move(path, _locate(target)[1])
            return
        for uri, size in list(self.files_below(folder)):
            copy = target + uri.removeprefix(folder)
            if size <= _LARGEST_COPY:
                system.copy_file(_locate(uri)[1], _locate(copy)[1])
            else:
                with self.open(uri) as content:
                    _write(content, copy)
        self.remove(folder)

    def inherit_rights(self, folder: str, old_folder: str) -> None:
        """Give `folder` the permissions of `old_folder`. Arrow has no permissions, so this does nothing."""


def by_arrow(uri: str) -> Store:
    return Store()


# Chooses the store of a URI. A Spark session puts its own file systems first.
store_of: Callable[[str], Store] = by_arrow


def open_raw(path: str) -> io.RawIOBase:
    """Open a local or remote file for reading. The stream can seek."""
    return store_of(path).open(path) if "://" in path else io.FileIO(path)


def _locate(uri: str) -> tuple[Any, str]:
    """Return Arrow's file system for the URI, and the path within it."""
    from pyarrow import fs

    scheme, _, rest = uri.rstrip("/").partition("://")
    host, _, path = rest.partition("/")
    scheme = re.sub("^s3[an]$", "s3", scheme)
    try:
        if scheme == "s3" and (endpoint := os.environ.get("AWS_ENDPOINT_URL")):
            # Otherwise Arrow would ask AWS for the bucket's region.
            return fs.S3FileSystem(endpoint_override=endpoint), rest
        if scheme == "hdfs" and not host:  # `from_uri` would take the empty host for a name
            return fs.HadoopFileSystem("default", 0), f"/{path}"
        system, root = fs.FileSystem.from_uri(f"{scheme}://{host}/")
    except (OSError, ValueError, NotImplementedError) as error:
        raise RunError(
            f"Arrow cannot reach {uri} ({error}). Check the credentials, and for hdfs:// libhdfs."
        ) from None
    return system, f"{root.rstrip('/')}/{path}"


def _write(content: Any, uri: str) -> None:
    system, path = _locate(uri)
    system.create_dir(os.path.dirname(path))
    with system.open_output_stream(path, compression=None) as target:
        shutil.copyfileobj(content, target, 2**23)
