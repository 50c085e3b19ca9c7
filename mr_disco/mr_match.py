"""Matching names."""

import sys
from pathlib import Path

if not __package__:  # run as a script, perhaps from a checkout that is not installed
    sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from mr_disco import job
from mr_disco.errors import OptionError
from mr_disco.parameters.settings import MATCH
from mr_disco.planning.plan import NAME
from mr_disco.planning.step import Step, needed
from mr_disco.texts import matching, transposing


class MRMatch(job.DiscoJob):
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
        return needed(
            *transposing.steps(self.plan),  # names -> an item for each, and a document for each shingle
            *job.sample_and_reduce_to_similarity(self.plan),  # scores names that share a shingle
            job.keep_best_partners(self.plan),
            *matching.steps(self.plan),  # ties, --one-to-one and --unmatched
            job.digest_for_report(self.plan, [NAME]),
            job.threshold_at_epsilon(self.plan, [NAME]),
        )


if __name__ == "__main__":
    MRMatch.run()
