"""The command `mr-disco`. It imports only what the chosen subcommand needs."""

import atexit
import gc
import importlib
import os
import sys

from mr_disco.errors import PREFIX
from mr_disco.jobs import JOBS, job_class
from mr_disco.system.stopping import as_command
from mr_disco.version import __version__

_TOOLS = {
    "stream": ("mr_disco.stream.commands", "stream"),
    "query": ("mr_disco.stream.commands", "query"),
    "conf": ("mr_disco.runners.cluster.setup_commands", "conf"),
    "pack-environment": ("mr_disco.runners.cluster.setup_commands", "pack_environment"),
}

_HELP = """\
usage: mr-disco COMMAND [options] [FILE]...

Find every pair of similar items in any number of documents, on this machine, on Hadoop, EMR or Spark.

I want...
  similar items          mr-disco cosine orders.csv --columns order,product --top 10
  rules: if A, then B    mr-disco confidence orders.csv --columns order,product --min-together 5 --counts
  recommendations        mr-disco recommend orders.csv --columns customer,product
  near-duplicate texts   mr-disco duplicates reviews.jsonl --columns id,text --keep clean.jsonl
  matching names         mr-disco match delivery.csv products.csv --columns product

other measures of similar items:
  dice, overlap, jaccard    ratios from 0 to 1, as cosine is
  count, lift, npmi, llr    how often two items meet, and how much more often than by chance
  rp3beta                   the neighbours that recommend uses

other commands:
  stream             follow standard input, and keep its similarities in a file
  query              ask that file for a score or for an item's neighbours
  conf               print hadoop.conf or emr.conf
  pack-environment   pack numpy, numba and mmh3 for nodes that lack them

mr-disco COMMAND --help describes a command, and mr-disco --version names the release."""


def main() -> None:
    # Nothing here multiplies matrices, and starting OpenBLAS's threads slows NumPy's import.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The imports make many objects and no garbage. Garbage collection during the imports and at exit would
    # take a tenth of a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    with as_command():  # already during the imports, so that Ctrl-C shows no traceback there
        _dispatch(*sys.argv[1:] or ["--help"])


def _dispatch(command: str, *args: str) -> None:
    if command in JOBS:
        job_class(command).run_with(list(args))
    elif command in _TOOLS:
        module, function = _TOOLS[command]
        getattr(importlib.import_module(module), function)(list(args))
    elif command == "--version":
        print(f"mr-disco {__version__}")
    elif command in ("-h", "--help", "--help-all"):
        print(_HELP)
    else:
        print(
            f"{PREFIX}{command!r} is no command. Start with {', '.join([*JOBS, *_TOOLS])}.", file=sys.stderr
        )
        sys.exit(2)
