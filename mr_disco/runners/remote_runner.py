"""What the runners with remote files share: reading remote files, and committing a remote result."""

import contextlib
import posixpath
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import IO

from mrjob.parse import is_uri

from mr_disco.errors import OptionError, RunError
from mr_disco.finish.description import DESCRIPTION
from mr_disco.read.files import InputFile, copied, decompressed
from mr_disco.read.remote import SUCCESS_MARK
from mr_disco.runners import globs
from mr_disco.runners.base import DiscoRunner
from mr_disco.runners.replacing import Existing

# These rename a folder atomically. An object store copies its files, in the order of their names.
_ATOMIC_FILE_SYSTEMS = ("hdfs://", "viewfs://", "file://")


class RemoteRunner(DiscoRunner):
    """Hadoop, EMR and Spark each supply the file operations. Only `_list` takes a pattern."""

    def _open_uri(self, uri: str) -> AbstractContextManager[IO[bytes]]:
        raise NotImplementedError

    def _put(self, file: Path, uri: str) -> None:
        raise NotImplementedError

    def _remove(self, uri: str) -> None:
        """Remove `uri` and all below it, if it exists."""
        raise NotImplementedError

    def _move(self, folder: str, target: str) -> None:
        raise NotImplementedError

    def _inherit_permissions(self, draft: str, target: str) -> None:
        """Give the new files the intersection of the old files' permissions."""

    def _make_folder(self, uri: str) -> None:
        """Make a folder, where `_put` does not."""

    @contextlib.contextmanager
    def open(self, file: InputFile) -> Iterator[IO[bytes]]:
        opener = open(file.path, "rb") if file.is_local else self._open_uri(file.path)  # noqa: SIM115
        with opener as raw, decompressed(file, raw) as content:
            yield content

    def fetch(self, path: str) -> InputFile:
        file = super().fetch(path)
        return file if file.is_local else copied(file, self.open, self.scratch)

    @contextlib.contextmanager
    def _open_output(self, path: str) -> Iterator[IO[bytes]]:
        with super()._open_output(str(self.scratch / "saved") if is_uri(path) else path) as file:
            yield file
        if is_uri(path):
            self._put(self.scratch / "saved", path)

    def _existing_at(self, folder: str) -> Existing | None:
        names = self._names_in(folder) if is_uri(folder) else []
        if not names:
            return super()._existing_at(folder)
        if DESCRIPTION not in names:
            return Existing(names, None)
        with self._open_uri(f"{folder}/{DESCRIPTION}") as description:
            return Existing(names, description.read())

    def _names_in(self, folder: str) -> list[str]:
        """The relative paths of what a remote folder holds."""
        # Hadoop fills in the host that the user left out.
        path = folder.split("/", 3)[-1]
        files = self._list(globs.escaped(folder))
        return [file.uri.split("/", 3)[-1].removeprefix(path).lstrip("/") for file in files]

    def _remove_draft(self, draft: str) -> None:
        if is_uri(draft):
            self._remove(draft)
        else:
            super()._remove_draft(draft)

    def _replace(self, draft: str, target: str) -> None:
        """Replace the result by two moves. The old one is deleted only once the new one is in its place.

        Between the moves there is no result, rather than half of one. In an object store a reader can see
        half, so neither folder has the mark of success while it moves.
        """
        if not is_uri(target):
            super()._replace(draft, target)
            return
        aside = f"{draft}.old"
        is_atomic = target.startswith(_ATOMIC_FILE_SYSTEMS)
        try:
            if is_atomic:
                self._inherit_permissions(draft, target)
            else:
                self._remove(f"{draft}/{SUCCESS_MARK}")
                self._remove(f"{target}/{SUCCESS_MARK}")
            self._move(target, aside)
            self._move(draft, target)
            if not is_atomic:
                self._commit(target)
        except Exception as fault:  # each client has its own errors
            raise RunError(
                f"cannot move the result to {target} ({fault}). Nothing is lost: what has not arrived is in "
                f"{draft}, and what has left of the old result is in {aside}. Move them by hand."
            ) from None
        self._remove(aside)

    def _commit(self, folder: str) -> None:
        mark = self.scratch / SUCCESS_MARK
        mark.touch()
        self._put(mark, posixpath.join(folder, SUCCESS_MARK))

    @contextlib.contextmanager
    def _result_folder(self, target: str) -> Iterator[Path]:
        if not is_uri(target):
            with super()._result_folder(target) as folder:
                yield folder
            return
        folder = Path(tempfile.mkdtemp(dir=self.scratch))
        yield folder
        with self._rolled_back_on_failure(target):
            self._make_folder(target)
            for path in sorted(folder.rglob("*")):
                uri = posixpath.join(target, path.relative_to(folder))
                if path.is_dir():
                    self._make_folder(uri)
                else:
                    self._put(path, uri)
            self._commit(target)

    @contextlib.contextmanager
    def _rolled_back_on_failure(self, target: str) -> Iterator[None]:
        """Remove a new remote folder if the code that fills it fails before the commit."""
        if self._names_in(target):
            raise OptionError(f"{target} was made while the job ran, and is never overwritten.")
        try:
            yield
        except BaseException:
            with contextlib.suppress(Exception):  # it must not hide the first error
                self._remove_unless_committed(target)
            raise

    def _remove_unless_committed(self, folder: str) -> bool:
        """Return whether the folder has the success mark, and so stays."""
        is_committed = self._exists(posixpath.join(folder, SUCCESS_MARK))
        if not is_committed:
            self._remove(folder)
        return is_committed
