"""Imports the libraries that the jobs need. It must run on any Python 3, to report what a node lacks."""

import importlib
import importlib.util
import os
import platform
import re
import shlex
import shutil
import sys
import threading
import types
from collections.abc import Callable, Iterable

from mr_disco.errors import MISSING_DEPENDENCY_STATUS, PREFIX

LEAST_PYTHON = (3, 11)


def name_a_task(arguments: "Iterable[str]") -> bool:
    """Whether these are the arguments of one mapper or reducer, and not of a whole job."""
    return any(argument.startswith("--step-num") for argument in arguments)


def load() -> None:
    """Import the libraries. If one is missing, a task exits with a message that names the remedy."""
    is_task = name_a_task(sys.argv)
    if is_task:
        # No task multiplies matrices, and a thread for each of the node's cores would pass a
        # container's limit on virtual memory. NumPy's BLAS starts them on import.
        os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")
    try:
        _import_libraries()
    except (ImportError, OSError) as error:
        if not is_task:
            raise
        lines = str(error).strip().splitlines()
        cause = lines[-1] if lines else type(error).__name__
        print(
            f"{PREFIX}Python {platform.python_version()} on the node {platform.node()} cannot run the tasks "
            f"({cause}). They need Python 3.11 or later with numpy, numba and mmh3: install those, "
            "send them along with `mr-disco pack-environment`, or name another Python with --python-bin.",
            file=sys.stderr,
        )
        sys.exit(MISSING_DEPENDENCY_STATUS)


def _import_libraries() -> None:
    if sys.version_info < LEAST_PYTHON:
        raise ImportError("it is too old")
    for name in ("numpy", "mmh3", "llvmlite.binding"):
        importlib.import_module(name)
    if not importlib.util.find_spec("numba"):  # only the kernels' compiler imports it
        raise ImportError("No module named 'numba'")
    _import_mrjob()


def _deferred(name: str) -> "Callable[..., object]":
    """A function of `urllib.request`. Few runs call one, and the import takes a twentieth of a short run."""
    return lambda *given, **named: getattr(importlib.import_module("urllib.request"), name)(*given, **named)


def _import_mrjob() -> None:
    """Import mrjob, which takes three names from modules that Python has dropped.

    A node gets mrjob as a zip, and may have no setuptools to supply those modules.
    """
    contents: dict[str, dict[str, object]] = {
        "distutils": {},
        "distutils.spawn": {"find_executable": lambda name, path=None: shutil.which(name, path=path)},
        "distutils.version": {"LooseVersion": lambda text: [int(part) for part in re.findall(r"\d+", text)]},
        "pipes": {"quote": shlex.quote},
    }
    if threading.active_count() == 1:  # or another thread might import the stand-in
        contents["urllib.request"] = {name: _deferred(name) for name in ("urlopen", "pathname2url")}
    added = [name for name in contents if name not in sys.modules]
    try:
        for name in added:
            sys.modules[name] = types.ModuleType(name)
            vars(sys.modules[name]).update(contents[name])
        for name in ("mrjob.util", "mrjob.compat"):
            importlib.import_module(name)
    finally:
        for name in added:
            del sys.modules[name]
