"""`python -m mr_disco.kernels.native [MODULE]...` compiles these modules' kernels now; by default, all."""

import importlib
import pkgutil
import sys

from mr_disco import kernels
from mr_disco.kernels.native import compiling, linking
from mr_disco.kernels.native.calling import KERNELS
from mr_disco.output.console import as_command


def main(modules: list[str]) -> None:
    if not modules:
        found = pkgutil.walk_packages(kernels.__path__, f"{kernels.__name__}.")
        modules = [module.name for module in found if not module.name.startswith(f"{__package__}.")]
        compiling.compile_ahead(modules[::-1])  # the two processes meet in the middle
    for module in modules:
        importlib.import_module(module)
        for function in [function for function in KERNELS.values() if function.__module__ == module]:
            linking.address(function)


if __name__ == "__main__":
    with as_command():
        main(sys.argv[1:])
