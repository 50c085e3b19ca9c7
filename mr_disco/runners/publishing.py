"""How a result is committed to the folder of -o, atomically."""

import contextlib
import ctypes
import errno
import functools
import operator
import os
import shutil
import stat
from collections.abc import Iterator
from pathlib import Path

from mr_disco.errors import OptionError, RunError, is_full_disk, no_room_for_result
from mr_disco.finish.description import DESCRIPTION
from mr_disco.read.files import check_writable
from mr_disco.read.remote import SUCCESS_MARK
from mr_disco.runners.replacing import Existing
from mr_disco.system.stopping import signals_held

# A fresh ext4 volume holds this and nothing else.
_SYSTEM_FOLDER = "lost+found"
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2  # from fcntl.h and linux/fs.h


def refusal_to_overwrite(option: str, place: str) -> OptionError:
    if option != "-o":
        return OptionError(
            f"{option} {place} exists, and is never overwritten. Name a new one, or move it away."
        )
    return OptionError(
        f"-o {place} exists, and is never overwritten unasked. Add --overwrite, or name a new folder."
    )


def check_destination(folder: str, option: str = "-o") -> None:
    """Raise an error unless the folder is new or empty, and can be written. It is checked before any work."""
    if os.path.lexists(folder) and not (os.path.isdir(folder) and not _contents(Path(folder))):
        raise refusal_to_overwrite(option, folder)
    missing = Path(folder, "part").absolute()
    while not missing.parent.exists():
        missing = missing.parent
    check_writable(option, str(missing))


def _contents(folder: Path) -> set[str]:
    return set(os.listdir(folder)) - {_SYSTEM_FOLDER}


class Destination:
    """Where a result goes: first into a hidden `draft` on the target's own disk, and then into `target`.

    A folder that exists holds the draft itself, as it may be a mount point, which nothing can replace.
    """

    def __init__(self, folder: str | Path, run_name: str) -> None:
        self.target = Path(folder).resolve()
        home = self.target if self.target.is_dir() else self.target.parent
        self.draft = home / f".{self.target.name}.{run_name}"

    def publish(self) -> None:
        """Commit the draft: add the success mark, and move it to the target. On failure the draft stays."""
        try:
            with signals_held():
                (self.draft / SUCCESS_MARK).touch()
                if self.draft.parent == self.target:
                    _move_files_up(self.draft)
                else:
                    self.draft.rename(self.target)
        except OSError as error:
            raise _move_error(error, self.draft, self.target) from None

    def discard(self) -> None:
        shutil.rmtree(self.draft, ignore_errors=True)


@contextlib.contextmanager
def writing_to(folder: str | None) -> Iterator[None]:
    """Report a full disk as a lack of room in `folder`. Wrap only code that writes nothing but the result.

    Without a `folder` of -o the result is a temporary file, and the error passes unchanged.
    """
    try:
        yield
    except OSError as error:
        if folder and is_full_disk(error):
            raise no_room_for_result(error, folder) from None
        raise


@contextlib.contextmanager
def published(target: str | Path, run_name: str) -> Iterator[Path]:
    """Yield an empty folder, whose files become the result in `target` unless an error is raised."""
    destination = Destination(target, run_name)
    try:
        with writing_to(str(target)):
            destination.draft.mkdir(parents=True)
            yield destination.draft
    except BaseException:
        destination.discard()
        raise
    destination.publish()


def existing_at(path: str) -> Existing | None:
    """What stands at a local path, or None if that is nothing or an empty folder."""
    if not os.path.isdir(path):
        return Existing([""], None) if os.path.lexists(path) else None
    names = [f"{name}/" if Path(path, name).is_dir() else name for name in sorted(_contents(Path(path)))]
    description = Path(path, DESCRIPTION).read_bytes() if DESCRIPTION in names else None
    return Existing(names, description) if names else None


@contextlib.contextmanager
def private_draft(target: str) -> Iterator[str]:
    """Yield an empty folder for what is to replace `target`. Nobody else can read it meanwhile."""
    draft = draft_for(target)
    os.mkdir(draft, 0o700)
    try:
        yield draft
    finally:
        with contextlib.suppress(OSError):  # it is gone, or holds a committed result that could not be moved
            os.rmdir(draft)


def draft_for(target: str) -> str:
    """Return a path for a hidden draft folder on the target's disk.

    It lies beside the target, or inside it if the target cannot be renamed: if it is a mount point, or its
    parent cannot be written.
    """
    is_local = "://" not in target
    target = os.path.realpath(target) if is_local else target
    parent, _, name = target.rpartition("/")  # `split` would turn hdfs:/// into hdfs:
    is_fixed = (
        is_local
        and os.path.exists(target)
        and (os.path.ismount(target) or not os.access(f"{parent}/", os.W_OK))
    )
    return f"{target if is_fixed else parent}/_{name}.new-{os.urandom(4).hex()}"


def replace_folder(draft: Path, target: Path) -> None:
    """Replace the result in `target` with the one in `draft`.

    A reader finds the old result or the new one. But a draft inside the target is moved file by file, and
    then a reader must check for the success mark.
    """
    target = target.resolve()
    try:
        _inherit_permissions(list(draft.iterdir()), [*target.glob("part-*")] or [target / DESCRIPTION])
        if draft.parent == target:
            old = _contents(target) - {draft.name}
            for name in sorted(old, key=lambda name: name != SUCCESS_MARK):
                if (target / name).is_dir():
                    shutil.rmtree(target / name)
                else:
                    (target / name).unlink()
            _move_files_up(draft)
            return
        _inherit_permissions([draft], [target])
        if not _exchange(draft, target):
            aside = draft.with_name(f"{draft.name}.old")
            target.rename(aside)
            draft.rename(target)
            draft = aside
    except OSError as error:
        raise _move_error(error, draft, target) from None
    shutil.rmtree(draft, ignore_errors=True)


def _inherit_permissions(new: list[Path], old: list[Path]) -> None:
    """Give the new files the intersection of the old files' permissions."""
    statuses = [path.stat() for path in old]
    mode = functools.reduce(operator.and_, (stat.S_IMODE(status.st_mode) for status in statuses))
    for path in new:
        try:
            os.chown(path, -1, statuses[0].st_gid)
        except PermissionError:  # the group's permissions would go to another group
            mode &= ~stat.S_IRWXG
        path.chmod(mode)


def _exchange(one: Path, other: Path) -> bool:
    """Swap two paths atomically. Returns False if that fails, as where the system cannot do it."""
    renameat2 = getattr(ctypes.CDLL(None), "renameat2", None)
    paths = os.fsencode(one), os.fsencode(other)
    return renameat2 is not None and not renameat2(_AT_FDCWD, paths[0], _AT_FDCWD, paths[1], _RENAME_EXCHANGE)


def _move_files_up(draft: Path) -> None:
    if _contents(draft.parent) != {draft.name}:
        raise OSError(errno.ENOTEMPTY, os.strerror(errno.ENOTEMPTY))
    for name in sorted(os.listdir(draft), key=lambda name: name == SUCCESS_MARK):
        (draft / name).rename(draft.parent / name)
    draft.rmdir()


def _move_error(error: OSError, draft: Path, target: Path) -> RunError:
    return RunError(
        f"cannot move the result to {target} ({error.strerror}). It is whole, in {draft}: move it."
    )
