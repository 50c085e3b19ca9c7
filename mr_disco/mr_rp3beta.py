"""RP3β (Paudel and others, 2017)."""

import sys
from pathlib import Path

if not __package__:  # run as a script, perhaps from a checkout that is not installed
    sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from mr_disco.formulas.measures import RP3BETA
from mr_disco.job import DiscoJob


class MRRP3Beta(DiscoJob):
    """Find the items that a short random walk from each item reaches, discounted for their popularity.

    The score from x to y is the sum of length^-alpha over their documents, divided by #x^alpha #y^beta.
    """

    MEASURE = RP3BETA


if __name__ == "__main__":
    MRRP3Beta.run()
