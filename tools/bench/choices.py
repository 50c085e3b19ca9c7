"""What the command line chose, for every suite."""

import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from tools.bench.forms import Form
from tools.bench.measuring import Contender


@dataclass(frozen=True)
class Choices:
    corpora: Sequence[Path]
    peers: Sequence[str] | None  # None for all of a suite's
    rounds: int
    limit: float  # seconds, for one run

    def among(self, peers: Sequence[str]) -> list[str]:
        return [name for name in peers if self.peers is None or name in self.peers]

    def race(self, contenders: Sequence[Contender]) -> None:
        """Interleaved rounds. What failed, or took over 10 s and was far behind the best peer, runs once."""
        for round_ in range(self.rounds):
            best = min((one.seconds for one in contenders if one.is_peer and one.times), default=self.limit)
            for one in contenders:
                if not round_ or not one.failure and one.seconds <= max(1.2 * best, 10):
                    one.run(self.limit)
                    print(f"  {one.name}: {one.failure or f'{one.times[-1]:.2f} s'}", file=sys.stderr)


class Suite(NamedTuple):
    """`run` yields Markdown. Without `corpora`, it makes its own inputs, and takes no others."""

    run: Callable[[Choices], Iterator[str]]
    corpora: Sequence[str] = ()
    forms: Sequence[Form] = ()
    rounds: int = 3
    limit: float = 300
