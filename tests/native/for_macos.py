"""`python -m tests.native.for_macos` compiles every kernel as a Mac would, and runs none.

What LLVM makes of a loop depends on the functions that it knows the system's C library to have.
"""

import importlib

import llvmlite.binding as llvm

from mr_disco.native.__main__ import modules_with_kernels
from mr_disco.native.calling import KERNELS
from mr_disco.native.fingerprint import symbol_of

MACH_O = bytes.fromhex("cffaedfe")


def aim_at_macos():
    triple = f"{llvm.get_process_triple().partition('-')[0]}-apple-darwin23.0.0"
    llvm.get_process_triple = lambda: triple


def main():
    aim_at_macos()
    from mr_disco.native import compiler

    compiler.register_primitives()
    compiler._skip_numbas_backend()  # as users' runs do. It also keeps the code out of this process
    compiler._remember_call_types()
    for module in modules_with_kernels():
        importlib.import_module(module)
    for (module, name), function in KERNELS.items():
        try:
            is_for_macos = compiler._compile(module, name, symbol_of(function)).startswith(MACH_O)
            print("compiled" if is_for_macos else f"{name} was compiled for another system", flush=True)
        except TypeError as error:
            print(error, flush=True)


if __name__ == "__main__":
    main()
