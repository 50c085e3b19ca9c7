"""Times a command, and takes its peak memory and its answer."""

import contextlib
import json
import os
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tools.bench.question import Question

# The failure of a run of the product. It makes the benchmark fail, once the tables are printed.
FAILED = "FAILED"
ROOT = Path(__file__).parents[2]
# A process starts with its parent's peak memory, so a small one stands in between. It also caps the
# memory at what the machine has, so that a peer fails before the machine does.
_LAUNCHER = """
import os, resource, subprocess, sys, time
room = int(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") * 0.85)
resource.setrlimit(resource.RLIMIT_DATA, (room, room))
start = time.perf_counter()
status = subprocess.call(sys.argv[1:], stdout=open("output", "wb"), stderr=open("log", "wb"))
print(status, time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


@dataclass
class Contender:
    name: str
    command: Sequence[object]
    is_peer: bool = False
    times: list[float] = field(default_factory=list)
    megabytes: float = 0  # of its largest process
    failure: str = ""
    output: bytes = b""
    stats: dict[str, Any] = field(default_factory=dict)

    @property
    def seconds(self) -> float:
        return statistics.median(self.times)

    @property
    def cost(self) -> str:
        return self.failure or f"{self.seconds:.2f} s, {self.megabytes:,.0f} MB"

    def millions(self, figure: str) -> str:
        return f"{self.stats[figure] / 1e6:,.1f}" if self.stats else ""

    def run(self, limit: float) -> "Contender":
        command = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, self.command)]
        environment = {**os.environ, "PYTHONPATH": str(ROOT)}
        with tempfile.TemporaryDirectory() as folder:
            with subprocess.Popen(
                command,
                cwd=folder,
                env=environment | {"TMPDIR": folder},
                stdout=subprocess.PIPE,
                process_group=0,
            ) as launcher:
                try:
                    status, seconds, peak = map(float, launcher.communicate(timeout=limit)[0].split())
                except subprocess.TimeoutExpired:
                    self.failure = f"over {limit:g} s"
                    return self
                finally:
                    with contextlib.suppress(ProcessLookupError):
                        os.killpg(launcher.pid, signal.SIGKILL if self.is_peer else signal.SIGTERM)
                        _wait_for_group(launcher)
            self._record(Path(folder), status, seconds, peak * (1 if sys.platform == "darwin" else 1024))
        return self

    def _record(self, folder: Path, status: float, seconds: float, peak_bytes: float) -> None:
        if status:
            log = (folder / "log").read_text(errors="replace")
            starved = any(sign in log for sign in ("MemoryError", "bad_alloc", "Out of Memory"))
            self.failure = "out of memory" if starved else "failed" if self.is_peer else FAILED
            print(f"{self.name}: {log[-500:]}", file=sys.stderr)
            return
        self.megabytes, self.output = max(self.megabytes, peak_bytes / 1e6), (folder / "output").read_bytes()
        if (folder / "stats").exists():
            self.stats = json.loads((folder / "stats").read_text())
        self.times.append(self.stats.get("call_seconds", seconds))


def _wait_for_group(launcher: "subprocess.Popen[bytes]") -> None:
    """So that nothing of one contender runs beside the next."""
    launcher.wait()
    for _ in range(100):
        os.killpg(launcher.pid, 0)
        time.sleep(0.05)


def product(name: str, *args: object) -> Contender:
    return Contender(name, [sys.executable, "-m", "mr_disco", *args, "--stats", "stats"])


def module(name: str, *args: object, is_peer: bool = False) -> Contender:
    return Contender(name, [sys.executable, "-m", *args], is_peer)


def peer(name: str, question: Question, corpus: Path) -> Contender:
    return module(name, "tools.bench.peers", name, question.dumps(), corpus, is_peer=True)


def in_memory(who: str, question: Question, file: Path, is_peer: bool = False) -> Contender:
    return module(who, "tools.bench.in_memory", who, question.dumps(), file, is_peer=is_peer)


def fastest_peer(contenders: Sequence[Contender]) -> Contender | None:
    return min(
        (one for one in contenders if one.is_peer and one.times), key=lambda one: one.seconds, default=None
    )


def ratio(one: Contender, other: Contender) -> str:
    """Of their times, if both finished."""
    return f"{one.seconds / other.seconds:.2f}" if one.times and other.times else ""


def table(header: str, rows: Iterable[Sequence[object]]) -> str:
    """Markdown. The header's cells are split by bars."""
    lines = [header.split(" | "), ["---"] * len(header.split(" | ")), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines) + "\n"
