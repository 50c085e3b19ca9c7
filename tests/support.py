"""Running the product as its users do, and an independent brute force to hold it against."""

import itertools
import math
import os
import random
import signal
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import pytest

from mr_disco import jobs
from tests.skips import NO_REAL_DATA

ROOT = Path(__file__).parent.parent
SAMPLE = ROOT / "inputs" / "new-testament.txt"
FIXTURES = ROOT / "tests" / "fixtures"
COMMAND = [sys.executable, "-m", "mr_disco"]
SCORES = {
    "cosine": lambda both, x, y: both / math.sqrt(x * y),
    "dice": lambda both, x, y: 2 * both / (x + y),
    "overlap": lambda both, x, y: both / min(x, y),
    "jaccard": lambda both, x, y: both / (x + y - both),
}
ALL_JOBS = {measure: jobs.job_class(measure) for measure in jobs.JOBS}
JOBS = {ratio: ALL_JOBS[ratio] for ratio in SCORES}


class Run(NamedTuple):
    lines: list[str]
    stats: dict
    counters: dict = {}  # by step

    @property
    def rows(self):
        return [line.split("\t") for line in self.lines]

    @property
    def scores(self):
        scores = {(a, b): float(score) for a, b, score, *_ in self.rows}
        assert len(scores) == len(self.lines), "a pair was written twice"
        return scores


def run(measure, *args, ordered=False):
    """A job through mrjob's `make_runner`. Its lines come sorted, unless their order is under test."""
    with ALL_JOBS[measure](["--no-conf", *map(str, args)]).sandbox().make_runner() as runner:
        runner.run()
        lines = b"".join(runner.cat_output()).decode().split("\n")
    assert lines.pop() == ""
    counters = zip(runner.stats["seconds"], (step.get("mr_disco") for step in runner.counters()), strict=True)
    return Run(lines if ordered else sorted(lines), runner.stats, dict(counters))


def details_of(wanted, *arguments, **keywords):
    """The rows of these pairs in a run on SAMPLE. Parsing all the others would take longer than the run."""
    import pandas

    from mr_disco import similar_pairs

    found = similar_pairs(SAMPLE, *arguments, details=True, num_cores=1, **keywords).to_pandas()
    return list(found.merge(pandas.DataFrame(list(wanted), columns=["a", "b"])).itertuples(index=False))


def route(groups, buffers=None, shares=None):
    """Options that force the choices which sizes make otherwise."""
    choices = {"groups": groups, "buffers": buffers, "shares": shares}
    return [f"-Dmr_disco.route.{name}={value}" for name, value in choices.items() if value]


def command(*args, stdin=b"", env=None, **keywords):
    return subprocess.run(
        [*COMMAND, *map(str, args)],
        input=stdin,
        capture_output=True,
        env=os.environ | (env or {}),
        **{"timeout": 600, **keywords},
    )


def start(*args, **keywords):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    # A background job ignores SIGINT, and nohup SIGHUP. A child would inherit that, but not a handler.
    numbers = (signal.SIGINT, signal.SIGHUP)
    inherited = {number: signal.signal(number, signal.default_int_handler) for number in numbers}
    try:
        return subprocess.Popen([*COMMAND, *map(str, args)], **{**pipes, **keywords})
    finally:
        for number, handler in inherited.items():
            signal.signal(number, handler)


def output_of(result):
    assert result.returncode == 0, result.stderr.decode()
    return sorted(result.stdout.decode().split("\n")[:-1])


def refusal_of(result):
    """The one line of a command that failed well."""
    message = result.stderr.decode()
    assert result.returncode in (1, 2) and not result.stdout, message
    assert message.startswith("mr-disco: error: ") and message.count("\n") == 1, message
    return message


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return found


def write_tokens(path, documents):
    path.write_text("".join(" ".join(document) + "\n" for document in documents), "utf-8")
    return path


def read_tokens(path):
    return [line.split() for line in path.read_text("utf-8").splitlines()]


def magnitudes_of(documents):
    return Counter(item for document in documents for item in set(document))


def true_scores(documents, measure, epsilon=0.0, min_count=1):
    magnitudes, together = magnitudes_of(documents), Counter()
    for document in documents:
        items = sorted((item for item in set(document) if magnitudes[item] >= min_count), key=str.encode)
        together.update(itertools.combinations(items, 2))
    scores = {
        (a, b): SCORES[measure](both, magnitudes[a], magnitudes[b]) for (a, b), both in together.items()
    }
    return {pair: score for pair, score in scores.items() if score >= epsilon - 1e-13}


def as_lines(scores):
    escapes = str.maketrans({"\\": "\\\\", "\t": "\\t", "\n": "\\n", "\r": "\\r"})
    return sorted(
        f"{a.translate(escapes)}\t{b.translate(escapes)}\t{score:.6f}" for (a, b), score in scores.items()
    )


def brute_force(documents, measure="cosine", epsilon=0.5, min_count=1):
    return as_lines(true_scores(documents, measure, epsilon, min_count))


def bundled(count, bundles=40, seed=0):
    """Items in loose bundles: many pairs are similar, and popular enough to be sampled."""
    rng = random.Random(seed)
    loyalty = [[rng.uniform(0.3, 1) for _ in range(3)] for _ in range(bundles)]
    weights = [1 / (rank + 2) for rank in range(bundles)]
    documents = []
    for _ in range(count):
        chosen = rng.choices(range(bundles), weights, k=3)
        items = [f"i{b}x{m}" for b in chosen for m in range(3) if rng.random() < loyalty[b][m]]
        documents.append(list(dict.fromkeys(items)) or ["none"])
    return documents


def planted(copies, both, only_x, only_y):
    """Pairs (x0, y0), (x1, y1), ... of known counts, which share no document and so no coin."""
    shapes = [["x", "y"]] * both + [["x"]] * only_x + [["y"]] * only_y
    return [[f"{item}{copy}" for item in shape] for copy in range(copies) for shape in shapes]


def real_data(name):
    """A public data set that the project may not ship. docs/contributing.md says where each comes from."""
    if not (folder := os.environ.get("MR_DISCO_DATA")):
        pytest.skip(f"it needs the data set {name}, and {NO_REAL_DATA}")
    if not (path := Path(folder, name)).exists():
        pytest.skip(f"the data set {name} is not in $MR_DISCO_DATA")
    return path
