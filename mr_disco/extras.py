"""The libraries that only some runs need."""

import importlib
import importlib.util
import os
import platform
import sys

from mr_disco.errors import RunError


def load_pyarrow(purpose: str) -> None:
    """Import pyarrow. Only tables need it, so a node that reads tokens may lack it."""
    # Otherwise its allocator starts a thread at the import, and workers could no longer be forked.
    setting = "JE_ARROW_MALLOC_CONF"
    is_ours = setting not in os.environ and "pyarrow" not in sys.modules
    try:
        if is_ours:
            os.environ[setting] = "background_thread:false"
        importlib.import_module("pyarrow")
    except ImportError:
        raise RunError(
            f"{purpose} needs pyarrow, which Python on {platform.node()} lacks. "
            "Install it with pip, or send it to a cluster's nodes with `mr-disco pack-environment`."
        ) from None
    finally:
        if is_ours:
            del os.environ[setting]


def load_pyspark() -> None:
    missing = [name for name in ("pyspark", "pyarrow", "pandas") if not importlib.util.find_spec(name)]
    if missing:
        raise RunError(
            f"Spark needs {' and '.join(missing)}, which Python on {platform.node()} lacks. "
            "Install the extra: pip install 'mr_disco[spark]'"
        )
