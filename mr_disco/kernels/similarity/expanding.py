"""Expands one owner's runs into an array of counters, one for each item. Both reducers start with this."""

from mr_disco.kernels.arrays import Bytes, Int32s
from mr_disco.kernels.native import helper
from mr_disco.kernels.similarity.spans import LENGTH, Spans, fetch_run

# A reducer's kernel returns at least this often, so that the task can report progress and be interrupted.
BATCH_SAMPLES = 2**28
_AT_ONCE = 4


@helper
def add_runs(spans: Spans, owner: int, counters: Bytes | Int32s) -> None:
    """The last few partners of a run take no branch, as the processor cannot predict their number."""
    partners = spans.partners
    for run in range(spans.bounds[owner], spans.bounds[owner + 1]):
        fetch_run(spans.words, run, partners)
        place = spans.words[run] >> 32
        last = place + (spans.words[run] & LENGTH) - 1
        while place + _AT_ONCE - 1 <= last:
            for lane in range(_AT_ONCE):
                counters[partners[place + lane]] += 1
            place += _AT_ONCE
        for lane in range(_AT_ONCE - 1):
            counters[partners[min(place + lane, last)]] += int(place + lane <= last)


@helper
def add_and_list_runs(spans: Spans, owner: int, counters: Bytes | Int32s, met: Int32s, listed: int) -> int:
    """Also list each partner once, in `met` from the place `listed`. Returns where the list ends."""
    partners = spans.partners
    for run in range(spans.bounds[owner], spans.bounds[owner + 1]):
        fetch_run(spans.words, run, partners)
        begin, length = spans.words[run] >> 32, spans.words[run] & LENGTH
        for place in range(begin, begin + length):
            partner = partners[place]
            count = counters[partner]
            counters[partner], met[listed] = count + 1, partner
            listed += int(count == 0)
    return listed
