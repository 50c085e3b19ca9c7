"""Near-duplicate texts."""

import sys
from pathlib import Path

if not __package__:  # run as a script, perhaps from a checkout that is not installed
    sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from mr_disco import job
from mr_disco.errors import OptionError
from mr_disco.parameters.settings import DUPLICATES
from mr_disco.planning.plan import DROP
from mr_disco.planning.step import Step, needed
from mr_disco.texts import comparing, components, dropping, prefixes


class MRDuplicates(job.DiscoJob):
    """Find the texts that nearly repeat an earlier one, exactly.

    A text is dropped if its set of shingles reaches epsilon with that of an earlier one that is kept.
    """

    @classmethod
    def command(cls) -> str:
        return DUPLICATES

    def inputs(self) -> tuple[list[str], list[str]]:
        if self.options.against and self.options.containing:
            raise OptionError(
                "--against and --containing each name the other side. Give one of them in each run."
            )
        return self.options.against or self.options.containing or [], super().inputs()[1]

    def steps(self) -> list[Step]:
        return needed(
            *prefixes.steps(self.plan),  # texts -> their shingles, the rarest first
            *components.steps(self.plan),  # connected components of texts that share rare shingles
            *comparing.steps(self.plan),  # within each, a text against the kept ones before it
            *dropping.steps(self.plan),  # the dropped texts and their copies, by name
            job.digest_for_report(self.plan, [DROP]),
            job.threshold_at_epsilon(self.plan, [DROP]),
        )


if __name__ == "__main__":
    MRDuplicates.run()
