"""Matching names."""

import sys
from pathlib import Path

if not __package__:  # run as a script, perhaps from a checkout that is not installed
    sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from mr_disco.job import DiscoJob

# isort: split
from mr_disco.errors import OptionError
from mr_disco.estimators import estimate
from mr_disco.finish import top, write
from mr_disco.plan import NAME
from mr_disco.settings import MATCH
from mr_disco.step import Step
from mr_disco.texts import matching, transposing


class MRMatch(DiscoJob):
    """Find each name's best match, although it is spelled otherwise.

    Each name is an item, and each of its shingles a document. The scores are exact.
    """

    @classmethod
    def command(cls) -> str:
        return MATCH

    def inputs(self) -> tuple[list[str], list[str]]:
        names, *catalogue = super().inputs()[1]
        if len(catalogue) > 1:
            raise OptionError(
                f"match takes the names and perhaps a catalogue, not {1 + len(catalogue)} inputs. "
                "For several files, name their folder or quote a glob."
            )
        return catalogue, [names]

    def steps(self) -> list[Step]:
        return [
            *transposing.steps(self.plan),  # names -> an item for each, and a document for each shingle
            *estimate.steps(self.plan),  # the scores of those that share a shingle
            *top.steps(self.plan),  # each one's best
            *matching.steps(self.plan),  # ties, --one-to-one and --unmatched
            *write.steps(self.plan, [NAME]),
        ]


if __name__ == "__main__":
    MRMatch.run()
