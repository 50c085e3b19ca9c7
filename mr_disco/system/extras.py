"""The libraries that only some runs need."""

import importlib
import importlib.util
import os
import platform
import sys

from mr_disco.errors import RunError

_ALLOCATOR_SETTINGS = {
    # Otherwise a thread starts at the import, and workers could no longer be forked.
    "JE_ARROW_MALLOC_CONF": "background_thread:false",
    # Otherwise it takes 1 GiB of addresses at once, which counts against a limit on virtual memory.
    "MIMALLOC_ARENA_RESERVE": "64MiB",
}


def load_pyarrow(purpose: str) -> None:
    """Import pyarrow. Only tables need it, so a node that reads tokens may lack it."""
    ours = set() if "pyarrow" in sys.modules else _ALLOCATOR_SETTINGS.keys() - os.environ.keys()
    try:
        os.environ.update({name: _ALLOCATOR_SETTINGS[name] for name in ours})
        importlib.import_module("pyarrow")
    except ImportError:
        raise RunError(
            f"{purpose} needs pyarrow, which Python on {platform.node()} lacks. "
            "Install it with pip, or send it to a cluster's nodes with `mr-disco pack-environment`."
        ) from None
    finally:
        for name in ours:
            del os.environ[name]


def load_pyspark() -> None:
    missing = [name for name in ("pyspark", "pyarrow", "pandas") if not importlib.util.find_spec(name)]
    if missing:
        raise RunError(
            f"Spark needs {' and '.join(missing)}, which Python on {platform.node()} lacks. "
            "Install the extra: pip install 'mr_disco[spark]'"
        )
