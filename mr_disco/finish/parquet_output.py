"""Pairs to Parquet. The last step writes lines, as Hadoop Streaming must, and they are converted here."""

import itertools
from collections.abc import Iterable
from pathlib import Path

from pyarrow import parquet

from mr_disco.finish.description import DESCRIPTION, METADATA_KEY
from mr_disco.finish.results import result_tables

# The size of the lines that become one row group.
GROUP_BYTES = 2**25
_GROUPS_A_FILE = 32


def write_parquet(folder: Path, tsv: Iterable[bytes], names: tuple[str, ...], description: bytes) -> None:
    """Convert TSV lines to Parquet files in `folder`, in order. It holds a row group at a time.

    There is one file even for no pairs.
    """
    (folder / DESCRIPTION).touch()
    groups = (
        table.replace_schema_metadata({METADATA_KEY: description})
        for table in result_tables(tsv, "tsv", names, GROUP_BYTES)
    )
    for number, first in enumerate(groups):
        path = folder / f"part-{number:05}.parquet"
        with open(path, "wb") as file, parquet.ParquetWriter(file, first.schema) as writer:
            for group in itertools.chain([first], itertools.islice(groups, _GROUPS_A_FILE - 1)):
                writer.write_table(group)
