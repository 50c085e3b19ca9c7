"""What a local runner tells a worker about one task."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from mr_disco.documents.block_files import BLOCK_CACHE
from mr_disco.planning.step import Step
from mr_disco.read.block_cache import BlockCache
from mr_disco.read.files import InputFile
from mr_disco.runners.local.shuffle import Segment
from mr_disco.runners.splits import Split, as_environment, settings_for


class Assignment(NamedTuple):
    """One task for a worker: a mapper if its source is a split, and otherwise a reducer."""

    step: Step
    source: Split | list[Segment]
    output: str
    reducers: int
    environment: dict[str, str]
    commands: dict[str, list[str]]  # by role; a role without a command runs in the worker's process
    needs_stdin: bool = True  # False for a mapper whose split is already stored as blocks
    block_cache: Path | None = None
    caches_to_delete: Sequence[Path] = ()  # no longer needed; the reducers delete them in parallel

    @property
    def size(self) -> int:
        if isinstance(self.source, Split):
            return self.source.end - self.source.start
        return sum(segment.size for segment in self.source)

    def for_split(self, split: Split, output: Path) -> "Assignment":
        return self._with_settings(settings_for(split))._replace(source=split, output=str(output))

    def with_block_cache(self, block_cache: Path) -> "Assignment":
        return self._with_settings({BLOCK_CACHE: block_cache})._replace(
            block_cache=block_cache, needs_stdin=not BlockCache(block_cache).is_complete
        )

    def mapper_for_cached_blocks(self, reducer: "Assignment", output: Path) -> "Assignment":
        """Return a mapper that reads the block cache of `reducer`. Its split only estimates the work."""
        assert reducer.block_cache
        file = InputFile(reducer.output, reducer.output, reducer.size)
        return self.for_split(Split(file, 0, file.size), output).with_block_cache(reducer.block_cache)

    def _with_settings(self, jobconf: Mapping[str, object]) -> "Assignment":
        return self._replace(environment=self.environment | as_environment(jobconf))
