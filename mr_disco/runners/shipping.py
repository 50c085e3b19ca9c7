"""Sends this package along with a job, so that nodes need only its dependencies."""

import importlib.util
import marshal
import sys
import zipfile
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType

import mrjob

from mr_disco.runners.base import DiscoRunner

# These libraries start a thread for each of a node's cores, whatever its container's share. No task uses
# those threads, and their buffers count against YARN's limit on virtual memory.
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
# Arrow's own allocator reserves a gigabyte, which counts too.
_PLAIN_ALLOCATOR = {"ARROW_DEFAULT_MEMORY_POOL": "system"}
_UNCHECKED = (1).to_bytes(4, "little")  # a .pyc's flags: based on a hash, which is not checked


class ShipsPackage(DiscoRunner):
    """A runner that sends mr_disco and mrjob to its tasks as zip files."""

    def _cmdenv(self) -> dict[str, str]:
        return {**_ONE_THREAD, **_PLAIN_ALLOCATOR, **super()._cmdenv()}

    def _py_files(self) -> list[str]:
        return [*super()._py_files(), zipped(sys.modules["mr_disco"], self.scratch)]

    def _create_mrjob_zip(self) -> str:
        return zipped(mrjob, self.scratch)


def zipped(package: ModuleType, folder: Path) -> str:
    """Zip a package into `folder`, and return the archive's path.

    It holds the sources, and the bytecode of the modules in use, which every task would otherwise compile.

    Another version of Python passes over the bytecode, and reads the sources.
    """
    archive = folder / f"{package.__name__}.zip"
    root = Path(package.__path__[0])
    if not archive.exists():
        modules = (module for name, module in sys.modules.copy().items() if name.startswith(root.name))
        in_use = {getattr(module, "__file__", None) for module in modules}
        with zipfile.ZipFile(archive, "w") as content:
            for source in sorted(root.rglob("*.py")):
                name = str(source.relative_to(root.parent))
                # Not `write`, which refuses the date of 1970 that some installers give a file.
                content.writestr(name, source.read_bytes())
                if str(source) in in_use:
                    content.writestr(f"{name}c", _bytecode(source))
    return str(archive)


def _bytecode(source: Path) -> bytes:
    """Compile a source to a .pyc of the kind that is not checked against the source's date (PEP 552)."""
    code = SourceFileLoader(source.stem, str(source)).get_code(source.stem)
    header = importlib.util.MAGIC_NUMBER + _UNCHECKED + importlib.util.source_hash(source.read_bytes())
    return header + marshal.dumps(code)
