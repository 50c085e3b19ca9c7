"""How tasks share out binary files, which cannot be cut at line breaks, and small local files of text.

What they get on standard input is a manifest: lines that each name a file by its place among the inputs,
and a part of it. On a cluster a line stands for a whole file, which the task fetches.
"""

import contextlib
import dataclasses
import itertools
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO

from mr_disco.errors import RunError
from mr_disco.read.files import InputFile
from mr_disco.read.remote import open_raw

# The setting that tells a task where the user's machine has the hadoop command.
HADOOP_COMMAND = "mr_disco.hadoop.command"
# The setting that tells a task that it reads a manifest, though the input is text.
LISTS_FILES = "mr_disco.lists.files"
_WHOLE_FILE = -1
# Lines are of one length, so that a manifest is easy to cut evenly.
LINE_BYTES = 20
_KEEP_ALIVE_SECONDS = 5
_LOG_OR_TRACE_LINE = re.compile(r"\s|(\S+ ){0,3}(DEBUG|INFO|WARN) ")


def write_manifest(path: Path, entries: Iterable[tuple[int, int]]) -> str:
    """Write a manifest at `path`, or beside it if a run has several. Returns its path."""
    while path.exists():
        path = path.with_name(f"{path.name}-next")
    path.write_bytes(_lines_of(entries))
    return str(path)


def naming_whole_files(places: Iterable[int]) -> bytes:
    return _lines_of((place, _WHOLE_FILE) for place in places)


def _lines_of(entries: Iterable[tuple[int, int]]) -> bytes:
    return b"".join(b"%9d %9d\n" % entry for entry in entries)


def of_whole_files(manifest: str, path: Path) -> str:
    """A manifest that names whole files. On a cluster, each part would fetch its file anew."""
    with open(manifest, "rb") as lines:
        return write_manifest(path, [(place, _WHOLE_FILE) for place, _ in read_manifest(lines)])


def joined_manifest(sides: list[tuple[str | None, list[InputFile]]], path: Path) -> str:
    """One manifest for several lists of files. A list without a manifest of its own is read file by file."""
    entries = []
    first = 0
    for manifest, files in sides:
        if manifest:
            listed = read_manifest(Path(manifest).read_bytes().splitlines())
            entries += [(first + place, part) for place, parts in listed for part in parts or [_WHOLE_FILE]]
        else:
            entries += [(first + place, _WHOLE_FILE) for place, file in enumerate(files) if file.size]
        first += len(files)
    return write_manifest(path, entries)


def read_manifest(lines: Iterable[bytes]) -> Iterator[tuple[int, list[int] | None]]:
    """Each file's place, and its parts or None for all. Hadoop's key before a line is passed over."""
    entries = ([int(word) for word in line.split()[-2:]] for line in lines)
    for place, same_file in itertools.groupby(entries, lambda entry: entry[0]):
        parts = [part for _, part in same_file]
        yield place, None if parts == [_WHOLE_FILE] else parts


def cause_of_failure(command: str, stderr: IO[bytes]) -> str:
    """The line that says why `hadoop fs COMMAND` failed. It need not be the last, as S3A logs after it."""
    stderr.seek(0)
    lines = [line for line in stderr.read().decode(errors="replace").splitlines() if line.strip()]
    own = [line for line in lines if line.startswith((f"{command.removeprefix('-')}: ", f"{command}: "))]
    # Of many files, one that is missing must not hide another's fault.
    faults = [line for line in own if "No such file" not in line]
    unlogged = [line for line in lines if not _LOG_OR_TRACE_LINE.match(line)]
    causes = faults or own or unlogged or lines or ["it did not say why"]
    # "-ls: Fatal internal error" stands above the exception that it means.
    return unlogged[-1] if causes[-1].endswith("Fatal internal error") else causes[-1]


@contextlib.contextmanager
def fetched(file: InputFile, hadoop: str, keep_alive: Callable[[], None]) -> Iterator[InputFile]:
    """`file`, or a copy on this machine: by the `hadoop` command if one is named, and else by Arrow."""
    if file.is_local:
        yield file
        return
    if not hadoop:
        with tempfile.NamedTemporaryFile(prefix="fetched-") as copy, open_raw(file.path) as raw:
            shutil.copyfileobj(raw, copy, 2**24)
            copy.flush()
            yield dataclasses.replace(file, path=copy.name)
        return
    at_home = os.path.join(os.environ.get("HADOOP_HOME", "/usr/lib/hadoop"), "bin", "hadoop")
    command = next(filter(None, map(shutil.which, (hadoop, at_home, "hadoop"))), None)
    if not command:
        raise RunError(f"a node needs the hadoop command to fetch {file.name}. Put it on the tasks' PATH.")
    literal = re.sub(r"[\\*?\[\]{}]", r"\\\g<0>", file.path)
    with tempfile.NamedTemporaryFile(dir=".", prefix="fetched-") as copy, tempfile.TemporaryFile() as log:
        with subprocess.Popen(
            [command, "fs", "-cat", literal], stdin=subprocess.DEVNULL, stdout=copy, stderr=log
        ) as fetching:
            while fetching.poll() is None:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    fetching.wait(_KEEP_ALIVE_SECONDS)
                keep_alive()
        if fetching.returncode:
            cause = cause_of_failure("-cat", log)
            raise RunError(f"a node could not fetch {file.name} ({cause}). Check its disk and your rights.")
        yield dataclasses.replace(file, path=os.path.abspath(copy.name))
