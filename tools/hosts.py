"""Test hosts that share nothing but a network: each is a set of Linux namespaces. It needs root.

A server has a disk of its own, on which it sees the system's programs and what `install` has put there. The
client sees this machine's files. The bridge between them lies in a namespace too, so this machine's network
is never touched, and no host can reach it.

A host lives as long as a pipe from this process. However this process ends, the kernel then removes the
host with its processes, mounts and links.
"""

import contextlib
import ctypes
import importlib.metadata
import os
import subprocess
import sys
import sysconfig
import tempfile
import venv
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, NamedTuple

# A server's python3 has these, as after an administrator's `pip install`, and BARE_PYTHON has nothing.
LIBRARIES = ("numpy", "numba", "llvmlite", "mmh3", "pyarrow", "pandas", "python-dateutil", "six")
BARE_PYTHON = "/opt/bare/bin/python3"
_PYTHON = Path("/opt/python")
_NAMES = ("client", "master", "worker-1", "worker-2")
_ADDRESSES = {name: f"10.0.0.{number}" for number, name in enumerate(_NAMES, 1)}
_SYSTEM_FOLDERS = ("/usr", "/bin", "/sbin", "/lib", "/lib64", "/etc", "/sys")
_CLONE_FS = 0x200


class Host:
    """Where a command runs. This class is the machine itself, with its loopback address."""

    name = "localhost"
    address = "127.0.0.1"

    def command(self, words: Sequence[object], folder: Path = Path("/")) -> list[str]:
        """Return the command that runs `words` on this host, in one of its folders."""
        return ["env", "-C", str(folder), *map(str, words)]

    def environment(self) -> dict[str, str]:
        """Return the variables that a process starts with."""
        return dict(os.environ)

    def install(self, path: Path, target: Path | None = None, is_writable: bool = False) -> Path:
        """Put a file or folder of this machine on the host, at `target` if it can. Returns its path there."""
        return path


THIS_MACHINE = Host()


class _Namespaces:
    """A network, mounts, a host name and process ids that are apart from this machine's."""

    def __init__(self) -> None:
        kinds = ("--net", "--mount", "--uts", "--pid", "--fork", "--kill-child")
        self._holder = subprocess.Popen(
            ["unshare", *kinds, "bash", "-c", "echo ready; read"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        self.pid = self._holder.pid
        if not (self._holder.stdout and self._holder.stdout.readline()):
            raise PermissionError("unshare could not make a test host. That takes root, on Linux.")
        self.prefix = ["nsenter", f"--target={self.pid}", "--net", "--mount", "--uts"]
        # Only a child can get the new process ids. A shell makes it, as nsenter would stop when it is paused.
        self.prefix += [f"--pid=/proc/{self.pid}/ns/pid_for_children", "--no-fork"]
        self.prefix += ["sh", "-c", '"$@"; exit', "sh"]

    def run(self, *words: object) -> None:
        subprocess.run([*self.prefix, *map(str, words)], check=True)

    def close(self) -> None:
        """End the first process, and with it all the others."""
        self._holder.communicate()


class _OnBridge(Host):
    """A host with an address on the bridge."""

    def __init__(self, name: str, folder: Path, switch: _Namespaces) -> None:
        self.name, self.address = name, _ADDRESSES[name]
        self._folder, self._switch = folder, switch
        self._boot()

    def set_link(self, is_up: bool) -> None:
        """Plug the host's cable in, or pull it out."""
        self._switch.run("ip", "link", "set", "dev", self.name, "up" if is_up else "down")

    def restart(self) -> None:
        """Kill all the host's processes, as a power cut does. It comes back with its disk and its address."""
        self._switch.run("ip", "link", "delete", "dev", self.name)
        self.close()
        self._boot()

    def close(self) -> None:
        self._inside.close()

    def _boot(self) -> None:
        self._inside = inside = _Namespaces()
        inside.run("hostname", self.name)
        inside.run("mount", "--bind", self._folder / "hosts", "/etc/hosts")
        # The same hardware address after a restart, as the other hosts remember it.
        hardware = f"02:00:00:00:00:{_NAMES.index(self.name) + 1:02}"
        cable = ["type", "veth", "peer", "name", self.name, "netns", self._switch.pid]
        link = ["ip", "link", "add", "eth0", "address", hardware, *cable]
        subprocess.run(["nsenter", f"--target={inside.pid}", "--net", *map(str, link)], check=True)
        self._switch.run("ip", "link", "set", "dev", self.name, "master", "br0", "up")
        inside.run("ip", "address", "add", f"{self.address}/24", "dev", "eth0")
        for device in ("lo", "eth0"):
            inside.run("ip", "link", "set", device, "up")


class Client(_OnBridge):
    """The host that has this machine's files and Python."""

    @contextlib.contextmanager
    def entered(self) -> Iterator[None]:
        """Move this thread to the host, with the threads and processes that it starts."""
        with contextlib.ExitStack() as files:
            here, there = (
                [files.enter_context(open(f"/proc/{owner}/ns/{kind}")) for kind in ("net", "uts", "mnt")]
                for owner in ("thread-self", self._inside.pid)
            )
            _join(there)
            try:
                yield
            finally:
                _join(here)


def _join(namespaces: Sequence[IO[str]]) -> None:
    system, folder = ctypes.CDLL(None, use_errno=True), os.getcwd()
    # A thread may change its mounts only once it has a working folder of its own.
    if system.unshare(_CLONE_FS) or any(system.setns(namespace.fileno(), 0) for namespace in namespaces):
        raise OSError(ctypes.get_errno(), "cannot enter a test host")
    os.chdir(folder)


class Server(_OnBridge):
    """A host with a `disk` of its own, which is its root folder."""

    def __init__(self, name: str, folder: Path, switch: _Namespaces) -> None:
        self.disk = folder / name
        self._mounts: dict[Path, tuple[Path, bool]] = {}
        for own in ("tmp", "root", "proc"):
            (self.disk / own).mkdir(parents=True)
        super().__init__(name, folder, switch)
        for path in filter(Path.exists, map(Path, (*_SYSTEM_FOLDERS, sys.base_prefix))):
            self.install(path)
        self.install(Path("/dev"), is_writable=True)
        for python in (_PYTHON, Path(BARE_PYTHON).parents[1]):
            venv.create(self.disk / python.relative_to("/"), symlinks=True)
        packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(_PYTHON)}))
        for library in map(importlib.metadata.distribution, LIBRARIES):
            for top in {file.parts[0] for file in library.files or ()} - {"..", "__pycache__"}:
                self.install(Path(str(library.locate_file(top))), packages / top)

    def command(self, words: Sequence[object], folder: Path = Path("/")) -> list[str]:
        return [*self._inside.prefix, "chroot", str(self.disk), *super().command(words, folder)]

    def environment(self) -> dict[str, str]:
        return {"PATH": f"{_PYTHON}/bin:/usr/sbin:/usr/bin:/sbin:/bin", "HOME": "/root", "LANG": "C.UTF-8"}

    def install(self, path: Path, target: Path | None = None, is_writable: bool = False) -> Path:
        place = self.disk / (target or path).relative_to("/")
        if not any(map(place.is_relative_to, self._mounts)):
            (place if path.is_dir() else place.parent).mkdir(parents=True, exist_ok=True)
            place.touch()
            self._mounts[place] = path, is_writable
            self._mount(place)
        return target or path

    def _boot(self) -> None:
        super()._boot()
        self._inside.run("mount", "--types", "proc", "proc", self.disk / "proc")
        for place in self._mounts:
            self._mount(place)

    def _mount(self, place: Path) -> None:
        """It is mounted in the host's namespace, so removing `disk` cannot reach this machine's files."""
        path, is_writable = self._mounts[place]
        self._inside.run("mount", "--rbind", "--read-write" if is_writable else "--read-only", path, place)


class Network(NamedTuple):
    client: Client
    master: Server
    workers: list[Server]


@contextlib.contextmanager
def network() -> Iterator[Network]:
    """Make a client, a master and two workers, and remove them and their disks afterwards."""
    with tempfile.TemporaryDirectory(prefix="hosts-") as name, contextlib.ExitStack() as made:
        folder = Path(name)
        lines = (f"{address} {host}\n" for host, address in {"localhost": Host.address, **_ADDRESSES}.items())
        (folder / "hosts").write_text("".join(lines))
        switch = made.enter_context(contextlib.closing(_Namespaces()))
        switch.run("ip", "link", "add", "name", "br0", "up", "type", "bridge")
        client = made.enter_context(contextlib.closing(Client(_NAMES[0], folder, switch)))
        master, *workers = (
            made.enter_context(contextlib.closing(Server(host, folder, switch))) for host in _NAMES[1:]
        )
        yield Network(client, master, workers)
