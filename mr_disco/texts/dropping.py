"""The step that names the dropped texts, and drops the copies with them."""

from collections.abc import Iterable

import numpy as np

from mr_disco.documents.row_numbers import ROW_COUNTS
from mr_disco.finish.report.text_digest import TextDigest
from mr_disco.mapreduce.records import Record
from mr_disco.native.arrays import Int64s, UInt64s
from mr_disco.pairs.scored import write_renamed
from mr_disco.pairs.scoring import MILLION
from mr_disco.planning.plan import COMPARE, DROP, ORDER, Plan
from mr_disco.planning.step import Step, Task
from mr_disco.texts.comparing import ALL_PAIRS, DECISIONS
from mr_disco.texts.members import MEMBERS, Members
from mr_disco.texts.spreading import by_kind

_DROPPED = "dropped"
_RECORD_TEXTS = 2**18
# The pairs of --pairs come after all else, so that they need not be held.
_PARTITIONS = {MEMBERS: 0, ROW_COUNTS: 0, DECISIONS: 0, ALL_PAIRS: 1}


def steps(plan: Plan) -> list[Step]:
    reads = [ORDER, COMPARE]
    return [
        Step(DROP, reads=reads, mapper=mapper_collect_names, reducer=reducer_drop_texts, one_reducer=True)
    ]


def mapper_collect_names(task: Task) -> None:
    """Send the members, the decisions and the pairs unchanged to one reducer."""
    for record in task.records():
        if record.kind in _PARTITIONS:
            task.write_lines([record.moved(_PARTITIONS[record.kind])])


def reducer_drop_texts(task: Task) -> None:
    """Decisions -> each dropped text with its kept one, or with --pairs each pair. Holds the members."""
    partitions = task.partitions()
    records = by_kind(next(partitions, ()))
    members = Members.of(task, records.pop(MEMBERS, []), records[ROW_COUNTS])
    dropped, kept, scores = _decisions(members, records[DECISIONS])
    task.count("dropped", len(dropped))
    for start in range(0, max(1, len(dropped)), _RECORD_TEXTS):
        task.write(_DROPPED, identities=members.identities[dropped[start : start + _RECORD_TEXTS]])
    digest = TextDigest(task, members.names, members.excerpts, members.held)
    if not task.settings.pairs:
        write_renamed(task, members.names, dropped, kept, scores)
        digest.add(dropped, kept, scores)
    for record in next(partitions, ()):
        earlier, later = (members.places_of(record.column(name)) for name in ("earlier", "later"))
        write_renamed(task, members.names, earlier, later, record.column("scores"))
        digest.add(earlier, later, record.column("scores"))
    digest.write(np.arange(members.held, members.names.size))


def dropped_in(records: Iterable[Record]) -> UInt64s:
    """The identities of the dropped texts, ascending."""
    found = [record.column("identities") for record in records if record.kind == _DROPPED]
    return np.sort(np.concatenate([np.zeros(0, np.uint64), *found]))


def _decisions(members: Members, records: list[Record]) -> tuple[Int64s, Int64s, Int64s]:
    """The dropped members, the kept one for each, and their score. A copy is treated as its original is."""
    places = np.arange(len(members.originals))
    kept = places.copy()
    scores = np.full(len(places), MILLION)
    for record in records:
        later = members.places_of(record.column("later"))
        kept[later] = members.places_of(record.column("earlier"))
        scores[later] = record.column("scores")
    kept, scores = kept[members.originals], scores[members.originals]
    dropped = np.flatnonzero((kept != places) & (places >= members.held))
    return dropped, kept[dropped], scores[dropped]
