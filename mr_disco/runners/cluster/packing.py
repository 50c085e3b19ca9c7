"""Turns block files into lines, which Hadoop can split and hand to a mapper."""

import dataclasses
from pathlib import Path

from mr_disco.input.blocks import PACKED, BlockFile
from mr_disco.input.dialect import Source
from mr_disco.input.documents import Documents, Rows
from mr_disco.input.files import InputFile
from mr_disco.mapreduce.plan import Plan
from mr_disco.steps.reading import encode_documents


def with_blocks_as_lines(plan: Plan, scratch: Path) -> Plan:
    if not plan.is_numbered:
        return plan
    path = scratch / "packed"
    with open(path, "wb") as file:
        for source in plan.sources:
            chapter = BlockFile(source.file.path)
            for block in chapter.blocks():
                rows = Rows(chapter.names.take(block.numbers), block.ends, block.weights)
                file.writelines(encode_documents(Documents(rows, block.identities)))
    packed = InputFile(plan.sources[0].file.name, str(path), path.stat().st_size)
    return dataclasses.replace(plan, sources=[Source(packed, PACKED)])
