"""`python -m mr_disco.native [MODULE]...` compiles these modules' kernels now; by default, all."""

import importlib
import sys
from pathlib import Path

from mr_disco.native import compiling, linking
from mr_disco.native.calling import KERNELS
from mr_disco.system.stopping import as_command


def modules_with_kernels() -> list[str]:
    """List the modules that define kernels.

    It searches the sources and imports nothing, as other modules may need libraries that are not installed.
    """
    package = Path(__file__).parents[1]
    paths = (
        path for path in sorted(package.rglob("*.py")) if "@kernel" in path.read_text("utf-8").splitlines()
    )
    return [".".join(path.relative_to(package.parent).with_suffix("").parts) for path in paths]


def main(modules: list[str]) -> None:
    if not modules:
        modules = modules_with_kernels()
        compiling.compile_ahead(modules[::-1])  # the two processes meet in the middle
    for module in modules:
        importlib.import_module(module)
        for function in [function for function in KERNELS.values() if function.__module__ == module]:
            linking.address(function)


if __name__ == "__main__":
    with as_command():
        main(sys.argv[1:])
