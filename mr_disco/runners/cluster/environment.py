"""Fetches the tasks' libraries for the nodes' Python and platform, and packs them into one archive."""

import importlib.metadata
import re
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Sequence
from typing import IO, NamedTuple

from mr_disco.errors import OptionError, RunError
from mr_disco.system.prerequisites import LEAST_PYTHON

LIBRARIES = ("numpy", "numba", "llvmlite", "mmh3")
_MANYLINUX = re.compile(r"manylinux(_2_\d+|2014|2010|1)_(\w+)")
# The older names of manylinux tags, by the x of their glibc 2.x.
_OLD_NAMES = {17: "2014", 12: "2010", 5: "1"}


class Nodes(NamedTuple):
    """The nodes' Python version and platforms. What is not given is taken to be as on this machine."""

    python_version: str | None
    platforms: list[str]

    def pip_options(self) -> list[str]:
        tags = [tag for platform in self.platforms for tag in _tags_that_run_on(platform)]
        options = [f"--platform={tag}" for tag in dict.fromkeys(tags)]
        if self.python_version and _minor_version(self.python_version) != sys.version_info.minor:
            options.append("--no-compile")  # this Python's bytecode would be dead weight
        if self.python_version:
            options.append(f"--python-version={self.python_version}")
        return options


def _minor_version(version: str) -> int:
    found = re.fullmatch(r"3\.?(\d+)(\.\d+)?", version)
    if not found or (3, int(found[1])) < LEAST_PYTHON:
        raise OptionError(
            f"--python-version must be 3.{LEAST_PYTHON[1]} or later, written like that, not {version!r}. "
            "If the nodes' Python is older, install a newer one there, and name it with --python-bin."
        )
    return int(found[1])


def _tags_that_run_on(platform: str) -> list[str]:
    """List a platform's wheel tag and the tags of every older glibc.

    pip takes only the tags that it is given, though a wheel for an older glibc runs on a newer one.
    """
    found = _MANYLINUX.fullmatch(platform)
    if not found:
        return [platform]
    level, machine = found.groups()
    minors = {name: minor for minor, name in _OLD_NAMES.items()}
    newest = minors.get(level) or int(level.removeprefix("_2_"))
    tags = []
    for minor in range(newest, min(_OLD_NAMES) - 1, -1):
        tags.append(f"manylinux_2_{minor}_{machine}")
        if minor in _OLD_NAMES:
            tags.append(f"manylinux{_OLD_NAMES[minor]}_{machine}")
    return tags or [platform]


def pack(libraries: Sequence[str], nodes: Nodes, file: IO[bytes]) -> list[str]:
    """Write the libraries to `file` as a .tar.gz. Returns each packed library's name and version."""
    with tempfile.TemporaryDirectory() as folder:
        _fetch(libraries, nodes, folder)
        with tarfile.open(fileobj=file, mode="w:gz", compresslevel=1) as archive:
            archive.add(folder, ".", filter=_filter_entry)
        fetched = importlib.metadata.distributions(path=[folder])
        return sorted(f"{library.name} {library.version}" for library in fetched)


def _fetch(libraries: Sequence[str], nodes: Nodes, folder: str) -> None:
    """Install the libraries into `folder` with pip.

    It takes this machine's versions if the nodes have wheels of them, else the newest that mr_disco allows.
    """
    command = [sys.executable, "-m", "pip", "install", "--only-binary=:all:", "--target", folder]
    command += nodes.pip_options()
    pinned = [f"{name}=={importlib.metadata.version(name)}" for name in libraries]
    pip = subprocess.run([*command, *pinned], capture_output=True, text=True)
    if pip.returncode and (allowed := _allowed_versions(libraries)):
        pip = subprocess.run([*command, *allowed], capture_output=True, text=True)
    if pip.returncode:
        lines = pip.stderr.strip().splitlines() or [f"status {pip.returncode}"]
        cause = next((line for line in reversed(lines) if line.startswith("ERROR")), lines[-1])
        raise RunError(f"pip could not fetch the libraries ({cause}). Check pip and the nodes' platform.")


def _allowed_versions(libraries: Sequence[str]) -> list[str]:
    """Return mr_disco's requirements on the libraries, from setup.cfg. An uninstalled checkout has none."""
    try:
        requirements = importlib.metadata.requires("mr_disco") or []
    except importlib.metadata.PackageNotFoundError:
        return []
    allowed = []
    for line in requirements:
        requirement, _, condition = line.partition(";")
        # A condition on the system is about this machine, not about the nodes.
        if requirement.startswith(tuple(libraries)) and not condition:
            allowed.append(requirement)
    return allowed


def _filter_entry(entry: tarfile.TarInfo) -> tarfile.TarInfo | None:
    """Leave the libraries' tests out of the archive, and let every user read the rest."""
    if "/tests/" in entry.name:
        return None
    # A task may run as another user than the one who unpacks it.
    entry.mode |= 0o555 if entry.isdir() else 0o444
    return entry
