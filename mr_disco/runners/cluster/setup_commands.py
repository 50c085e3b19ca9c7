"""`mr-disco conf` and `mr-disco pack-environment`: what a cluster needs before its first job."""

import argparse
import sys
from importlib.resources import files

from mr_disco.errors import in_bytes
from mr_disco.finish.console import command_parser
from mr_disco.read.files import check_writable, written_whole
from mr_disco.runners.cluster import environment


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
    parser.add_argument(
        "--pyarrow",
        "--parquet",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="pack pyarrow, which tables of CSV, JSON and Parquet need (default: yes)",
    )
    options = parser.parse_args(args)
    libraries = [*environment.LIBRARIES, *(["pyarrow"] if options.pyarrow else [])]
    check_writable("--output", options.output)
    if sys.platform != "linux" and not options.platform:
        print(
            "mr-disco: warning: this packs for this machine's system. "
            "For Linux nodes add --platform, such as manylinux_2_28_x86_64.",
            file=sys.stderr,
        )
    with written_whole(options.output) as file:
        nodes = environment.Nodes(options.python_version, options.platform)
        packed = environment.pack(libraries, nodes, file)
        size = in_bytes(file.tell())
    print(f"Packed {', '.join(packed)} into {options.output}, {size}.", file=sys.stderr)
