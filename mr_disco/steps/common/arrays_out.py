"""The last step's records for a caller that wants arrays: see `Plan.returns_arrays`."""

from collections.abc import Iterable, Iterator

import numpy as np

from mr_disco.mapreduce.records import Column, Kind, Record, encode
from mr_disco.output.scored import MILLION, Details, Scored


def encode_scored(scored: Scored) -> bytes:
    """A column cannot hold a negative number, and no score is below -1."""
    columns: list[Column] = [scored.first, scored.second, scored.scores + MILLION]
    if details := scored.details:
        columns += [details.low + MILLION, details.high + MILLION, details.magnitudes]
        columns.append(details.exact.astype(np.int32))
    return encode(0, Kind.SCORED, scored.names, *columns)


def read_scored(lines: Iterable[bytes]) -> Iterator[Scored]:
    for line in lines:
        names, first, second, scores, *more = Record(line).columns()
        details = None
        if more:
            low, high, magnitudes, exact = more
            details = Details(low - MILLION, high - MILLION, magnitudes, exact.astype(np.bool_))
        yield Scored(names, first, second, scores - MILLION, details)
