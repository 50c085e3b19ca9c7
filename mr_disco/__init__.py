"""Every pair of similar items in any number of documents.

The names here, the job classes and the command line are the public interface.
This file and its imports must run on Python 3.6, to tell a node with an old Python what it lacks.
"""

import importlib
import sys
from typing import TYPE_CHECKING

from mr_disco.errors import DiscoError, DiscoWarning, InputError, OptionError, RunError
from mr_disco.system import prerequisites
from mr_disco.version import __version__ as __version__

# Here, as the next module that a task imports may need a newer Python, or a library that the node lacks.
if sys.version_info < (3, 11) or prerequisites.name_a_task(sys.argv):
    prerequisites.load()

if TYPE_CHECKING:
    from mr_disco.api.recommendations import recommend
    from mr_disco.api.result import SimilarPairs, read_pairs
    from mr_disco.api.run import similar_pairs
    from mr_disco.api.text_functions import duplicates, match
    from mr_disco.stream.similarity import SimilarityStream

__all__ = [
    "DiscoError",
    "DiscoWarning",
    "InputError",
    "OptionError",
    "RunError",
    "SimilarPairs",
    "SimilarityStream",
    "duplicates",
    "match",
    "read_pairs",
    "recommend",
    "similar_pairs",
]

# Imported on first use, so that a task or `--version` does not pay for them.
_MODULE_OF_NAME = {
    "similar_pairs": "api.run",
    "SimilarPairs": "api.result",
    "read_pairs": "api.result",
    "SimilarityStream": "stream.similarity",
    "recommend": "api.recommendations",
    "duplicates": "api.text_functions",
    "match": "api.text_functions",
}


def __getattr__(name: str) -> object:
    if name not in _MODULE_OF_NAME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULE_OF_NAME[name]}"), name)


def __dir__() -> "list[str]":
    return [*__all__, "__version__"]
