"""The `parquet` format, whose files tasks read by the numbers of their row groups. This needs no pyarrow."""

import dataclasses
import os
import re

from mr_disco.read.files import InputFile
from mr_disco.read.formats import Format

FORMAT = Format(takes=("--columns",), composes=True, uses_arrow=True)
# The last two are a file that was cut short at once, and one with an encrypted footer.
_SIGNATURE = re.compile(rb"PAR1([\x00-\x08\x15\x19]|\Z)|PARE[^ -~\t\r\n]")


def is_parquet(start: bytes) -> bool:
    return bool(_SIGNATURE.match(start))


def as_stored(file: InputFile) -> InputFile:
    """Return the file, marked as not compressed if it is remote and named like x.parquet.gz.

    A remote file's compression is told by its name, but in x.parquet.gz it is that of the columns.
    """
    is_misnamed = not file.is_local and ".parquet." in os.path.basename(file.name)
    return dataclasses.replace(file, compression="") if is_misnamed else file
