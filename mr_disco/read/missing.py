"""The words that databases, spreadsheets, R and pandas write in a cell that has no value."""

import numpy as np

from mr_disco.native.arrays import Flags
from mr_disco.primitives.dictionary import Dictionary
from mr_disco.primitives.names import Names

# Letter case counts, as Nan and Null are people's names.
MARKERS = [r"NULL", r"null", r"\N", r"N/A", r"n/a", r"#N/A", r"#NA", r"NA", r"<NA>", r"NaN", r"nan", r"None"]
_LONGEST = max(map(len, MARKERS))


def without_markers(texts: Names) -> Names:
    """The texts, with an empty one in place of each marker for a missing value.

    >>> without_markers(Names.of([b"Nan", b"N/A", b"NULL or not"])).to_list()
    [b'Nan', b'', b'NULL or not']
    """
    if texts.lengths.min(initial=_LONGEST + 1) > _LONGEST:
        return texts
    return blanked(texts, Dictionary(Names.of(map(str.encode, MARKERS))).find(texts) >= 0)


def blanked(names: Names, is_missing: Flags) -> Names:
    return names._replace(ends=np.where(is_missing, names.starts, names.ends))
