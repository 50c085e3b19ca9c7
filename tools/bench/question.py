"""What a race asks of every contender."""

import json
from pathlib import Path
from typing import NamedTuple

THREADS = 2
# The fastest of the libraries that take a sparse matrix.
PEERS = ("similaripy", "implicit", "sp_matmul_rs")
# Many of their items are very rare, and pairs of those would be nearly all of any answer.
_MIN_COUNTS = dict.fromkeys(("linux", "graph-1m", "graph-1400k", "graph-4m", "graph-10m"), 10)


class Question(NamedTuple):
    """Every pair at or above `epsilon`, or with `top` each item's best partners."""

    measure: str = "cosine"
    epsilon: float = 0.5
    top: int | None = None
    min_count: int = 1
    weighted: bool = False

    def about(self, corpus: Path) -> "Question":
        return self._replace(min_count=_MIN_COUNTS.get(corpus.stem, 1))

    def arguments(self) -> list[object]:
        """For the command."""
        arguments: list[object] = [self.measure, "--epsilon", self.epsilon, "--min-count", self.min_count]
        if self.top:
            arguments += ["--top", self.top]
        if self.weighted:
            arguments.append("--weighted")
        return arguments

    def dumps(self) -> str:
        return json.dumps(self)

    @staticmethod
    def loads(text: str) -> "Question":
        return Question(*json.loads(text))


def best(partners: int) -> Question:
    return Question(epsilon=0, top=partners)
