"""`python -m mr_disco.kernels.native` compiles every kernel now, so that no later run waits for one."""

import importlib
import pkgutil

from mr_disco import kernels
from mr_disco.kernels.native import linking
from mr_disco.kernels.native.calling import KERNELS
from mr_disco.output.console import as_command


def main() -> None:
    for module in pkgutil.walk_packages(kernels.__path__, f"{kernels.__name__}."):
        if not module.name.startswith(f"{__package__}."):
            importlib.import_module(module.name)
    for function in KERNELS.values():
        linking.address(function)


if __name__ == "__main__":
    with as_command():
        main()
