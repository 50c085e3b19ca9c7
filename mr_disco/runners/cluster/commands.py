"""`mr-disco conf` and `mr-disco pack-environment`: what a cluster needs before its first job."""

import importlib.metadata
import subprocess
import sys
import tarfile
import tempfile
from importlib.resources import files

from mr_disco.errors import RunError
from mr_disco.input.files import check_writable, written_whole
from mr_disco.output.console import command_parser
from mr_disco.output.summary import in_bytes

_PACKED = ("numpy", "numba", "llvmlite", "mmh3")


def conf(args: list[str]) -> None:
    parser = command_parser("conf", "Print a configuration for mrjob, as in: mr-disco conf emr > emr.conf")
    parser.add_argument("runner", choices=["hadoop", "emr"])
    print(files("mr_disco").joinpath("conf", f"{parser.parse_args(args).runner}.conf").read_text(), end="")


def pack_environment(args: list[str]) -> None:
    parser = command_parser("pack-environment", "Pack the tasks' libraries, for hadoop.conf to send along.")
    parser.add_argument("-o", "--output", default="mr_disco-environment.tar.gz", help="default %(default)s")
    parser.add_argument("--python-version", metavar="3.X", help="the nodes', if it is not this one's")
    parser.add_argument(
        "--platform",
        action="append",
        default=[],
        help="the nodes', such as manylinux_2_28_x86_64; may be repeated",
    )
    options = parser.parse_args(args)
    check_writable("--output", options.output)
    wanted = [f"{name}=={importlib.metadata.version(name)}" for name in _PACKED]
    wanted += [f"--platform={platform}" for platform in options.platform]
    wanted += [f"--python-version={options.python_version}"] * bool(options.python_version)
    with tempfile.TemporaryDirectory() as folder:
        command = [
            sys.executable,
            "-m",
            "pip",
            "install",
            "--only-binary=:all:",
            "--no-deps",
            "--target",
            folder,
        ]
        pip = subprocess.run([*command, *wanted], capture_output=True, text=True)
        if pip.returncode:
            cause = pip.stderr.strip().rpartition("\n")[2]
            raise RunError(f"pip could not fetch the libraries ({cause}). Check pip and the nodes' platform.")
        with written_whole(options.output) as file:
            with tarfile.open(fileobj=file, mode="w:gz", compresslevel=1) as archive:
                archive.add(
                    folder, ".", filter=lambda entry: None if "/tests/" in entry.name else _readable(entry)
                )
            print(
                f"Packed {', '.join(_PACKED)} into {options.output}, {in_bytes(file.tell())}.",
                file=sys.stderr,
            )


def _readable(entry: tarfile.TarInfo) -> tarfile.TarInfo:
    """A task may run as another user than the one who unpacks it."""
    entry.mode |= 0o555 if entry.isdir() else 0o444
    return entry
