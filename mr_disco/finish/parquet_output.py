"""Pairs to Parquet. The last step writes lines, as Hadoop Streaming must, and they are converted here."""

import itertools
from collections.abc import Iterable
from pathlib import Path

from pyarrow import parquet

from mr_disco.finish.description import DESCRIPTION, METADATA_KEY
from mr_disco.finish.results import ArrowTable, result_tables
from mr_disco.planning.plan import Plan

# The size of the lines that become one row group.
GROUP_BYTES = 2**25
_GROUPS_A_FILE = 32


def name_types(plan: Plan) -> tuple[str, str]:
    """The types of the first two columns. Ids and items are integers if they are in all the input."""

    def common_type(kinds: set[str]) -> str:
        return kinds.pop() if len(kinds) == 1 else "string"

    ids = common_type({source.dialect.id_type for source in plan.sources})
    items = common_type({source.dialect.item_type for source in plan.sources})
    if plan.compares_texts:
        return ids, ids
    if plan.settings.undirected:
        ids = items = common_type({ids, items})
    return ids if plan.recommends else items, items


def write_parquet(folder: Path, tsv: Iterable[bytes], plan: Plan, description: bytes) -> None:
    """Convert TSV lines to Parquet files in `folder`, in order. It holds a row group at a time.

    There is one file even for no pairs.
    """
    (folder / DESCRIPTION).touch()

    def with_types(table: ArrowTable) -> ArrowTable:
        for place, kind in enumerate(name_types(plan)):
            table = table.set_column(place, plan.columns[place], table[place].cast(kind))
        return table.replace_schema_metadata({METADATA_KEY: description})

    groups = map(with_types, result_tables(tsv, "tsv", plan.columns, GROUP_BYTES))
    for number, first in enumerate(groups):
        path = folder / f"part-{number:05}.parquet"
        with open(path, "wb") as file, parquet.ParquetWriter(file, first.schema) as writer:
            for group in itertools.chain([first], itertools.islice(groups, _GROUPS_A_FILE - 1)):
                writer.write_table(group)
