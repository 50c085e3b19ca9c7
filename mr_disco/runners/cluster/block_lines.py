"""Turns block files into lines, which Hadoop can split and hand to a mapper."""

import dataclasses
from pathlib import Path

from mr_disco.documents.reading import encode_documents
from mr_disco.planning.plan import Plan
from mr_disco.read.blocks import PACKED, StoredBlockFile
from mr_disco.read.dialect import Source
from mr_disco.read.files import InputFile
from mr_disco.read.rows import Documents, Rows


def with_blocks_as_lines(plan: Plan, scratch: Path) -> Plan:
    if not plan.is_numbered:
        return plan
    path = scratch / "packed"
    with open(path, "wb") as file:
        for source in plan.sources:
            block_file = StoredBlockFile(source.file.path)
            for block in block_file.blocks():
                rows = Rows(block_file.names.take(block.numbers), block.ends, block.weights)
                file.writelines(encode_documents(Documents(rows, block.identities)))
    packed = InputFile(plan.sources[0].file.name, str(path), path.stat().st_size)
    return dataclasses.replace(plan, sources=[Source(packed, PACKED)])
