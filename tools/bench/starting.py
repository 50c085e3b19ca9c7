"""The suite of start-up: the first run on a machine, and a later run on ten documents."""

import compileall
import itertools
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from tools import corpora
from tools.bench.choices import Choices
from tools.bench.measuring import ROOT, Contender, product, ratio, table

_RELEASE = "cbd9369"
_FIRST_ROUNDS = 3


def start(choices: Choices) -> Iterator[str]:
    sample = corpora.corpus("sample")
    demo = product("", "cosine", sample, "--min-count", 10, "--verify", "--sort").command
    first = Contender("first run", ["sh", "-c", 'MR_DISCO_CACHE="$PWD/kernels" exec "$@"', "sh", *demo])
    for _ in range(min(_FIRST_ROUNDS, choices.rounds)):
        first.run(choices.limit)
    with tempfile.TemporaryDirectory() as folder, open(sample) as lines:
        (ten := Path(folder, "ten.txt")).write_text("".join(itertools.islice(lines, 10)))
        archive = subprocess.run(["git", "archive", _RELEASE], cwd=ROOT, capture_output=True, check=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        compileall.compile_dir(Path(folder, "mr_disco"), quiet=1)
        own = product("ten documents", "cosine", ten)
        released = Contender("1.0.0", ["env", f"PYTHONPATH={folder}", *own.command])
        released.run(choices.limit).times.clear()  # it compiles its own kernels
        choices.race([own, released])
    rows = [["the README's first command, with no kernel compiled", first.cost, "", ""]]
    rows.append(["ten documents", own.cost, released.cost, ratio(own, released)])
    yield table("run | mr_disco | release 1.0.0 | time against that", rows)
