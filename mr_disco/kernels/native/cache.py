"""Keeps compiled kernels on disk: built once on a machine, in a folder that only this user can write."""

import fcntl
import functools
import os
import pkgutil
import re
import stat
import subprocess
import sys
import tempfile
import zlib
from collections.abc import Callable
from pathlib import Path

import llvmlite
import llvmlite.binding as llvm
import mmh3

from mr_disco import kernels
from mr_disco.errors import RunError

COMPILER = "mr_disco.kernels.native.compiler"
_IMPORT = re.compile(rb"^from (mr_disco\.[\w.]+) import", re.MULTILINE)


def checks_bounds() -> bool:
    """Whether kernels stop the process at an index outside its array. It slows them; tests use it."""
    return os.environ.get("MR_DISCO_CHECK_BOUNDS") == "1"


@functools.cache
def processor() -> tuple[str, str]:
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every platform
        features = ""
    return llvm.get_host_cpu_name(), features


@functools.cache
def folder() -> Path:
    """The first private folder that can be had. A YARN container often has no home to write to."""
    if chosen := os.environ.get("MR_DISCO_CACHE"):
        candidates = [Path(chosen)]
    else:
        home_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        # Not $TMPDIR first: a cluster may give each task its own, and every task would compile.
        shared = (Path(place, f"mr_disco-{os.geteuid()}") for place in ("/tmp", tempfile.gettempdir()))
        candidates = [Path(home_cache, "mr_disco", "kernels"), *shared]
    for candidate in candidates:
        if candidate.is_absolute() and _is_private(candidate):
            return candidate
    raise RunError(
        f"cannot keep compiled kernels in {candidates[0]}. "
        "Set MR_DISCO_CACHE to the full path of a folder that you, and only you, can write."
    )


def _is_private(path: Path) -> bool:
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = path.lstat()
    except OSError:
        return False
    mine = stat.S_ISDIR(status.st_mode) and status.st_uid == os.geteuid()
    return mine and not status.st_mode & 0o022 and os.access(path, os.W_OK)


@functools.cache
def _source(module: str) -> bytes:
    relative = module.removeprefix("mr_disco.").replace(".", "/")
    try:
        return pkgutil.get_data("mr_disco", f"{relative}.py") or b""
    except OSError:
        return pkgutil.get_data("mr_disco", f"{relative}/__init__.py") or b""


@functools.cache
def _path(module: str) -> Path:
    """Named after all that shapes the code: the sources, with their imports, LLVM and the processor."""
    sources = [module, COMPILER]
    for name in sources:
        imports = (match.decode() for match in _IMPORT.findall(_source(name)))
        sources += [found for found in dict.fromkeys(imports) if found not in sources]
    setting = repr((llvmlite.__version__, processor(), checks_bounds())).encode()
    digest = mmh3.hash_bytes(b"".join([setting, *map(_source, sources)])).hex()
    return folder() / f"{module.rpartition('.')[2]}-{digest}.o"


def store(module: str, code: bytes) -> None:
    partial = _path(module).with_suffix(".partial")
    partial.write_bytes(code + zlib.crc32(code).to_bytes(4))
    partial.replace(_path(module))


def _stored(module: str) -> bytes | None:
    """The cached code, unless it is missing or damaged."""
    try:
        content = _path(module).read_bytes()
    except FileNotFoundError:
        return None
    return content[:-4] if zlib.crc32(content[:-4]).to_bytes(4) == content[-4:] else None


def _missing() -> list[str]:
    modules = (found.name for found in pkgutil.walk_packages(kernels.__path__, f"{kernels.__name__}."))
    return [module for module in modules if b"\n@kernel\n" in _source(module) and not _stored(module)]


def object_code(module: str) -> bytes:
    if not _stored(module):
        _compile(lambda: [] if _stored(module) else _missing())
    return _stored(module) or b""


@functools.cache
def is_complete() -> bool:
    return not _missing()


def complete() -> None:
    """Compile every kernel that the cache lacks."""
    if not is_complete():
        _compile(_missing)
        is_complete.cache_clear()


def _compile(wanted: Callable[[], list[str]]) -> None:
    with open(folder() / "lock", "w") as lock:
        # Tasks that start together wait here for the first, then find nothing left to do.
        fcntl.flock(lock, fcntl.LOCK_EX)
        modules = wanted()
        shares = min(len(modules), os.cpu_count() or 1, 4)
        environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), "MR_DISCO_CACHE": str(folder())}
        compilers = [
            subprocess.Popen(
                [sys.executable, "-P", "-m", COMPILER, *modules[share::shares]],
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
            )
            for share in range(shares)
        ]
        try:
            for compiler in compilers:
                output = compiler.communicate()[0].decode(errors="replace").strip()
                if compiler.returncode:
                    raise RunError(f"could not compile the kernels into {folder()}: {output}")
        finally:
            for compiler in compilers:
                compiler.kill()
                compiler.wait()
