"""Every pair of similar items in any number of documents.

The names here, the four job classes and the command line are the public interface.
"""

import importlib
from typing import TYPE_CHECKING, Any

from mr_disco.errors import DiscoError, InputError, OptionError, RunError
from mr_disco.version import __version__ as __version__

if TYPE_CHECKING:
    from mr_disco.api.result import SimilarPairs
    from mr_disco.api.run import similar_pairs
    from mr_disco.stream.similarity import SimilarityStream

__all__ = [
    "DiscoError",
    "InputError",
    "OptionError",
    "RunError",
    "SimilarPairs",
    "SimilarityStream",
    "similar_pairs",
]

# Imported on first use, so that a task or `--version` does not pay for them.
_HOMES = {"similar_pairs": "api.run", "SimilarPairs": "api.result", "SimilarityStream": "stream.similarity"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
