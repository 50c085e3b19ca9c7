"""Reads the cells of --time-column as Unix seconds. A time without a zone is taken to be in UTC."""

import contextlib
import math
import re
from datetime import UTC, datetime

import numpy as np

from mr_disco.errors import InputError
from mr_disco.native.arrays import Float64s, Int64s
from mr_disco.primitives.dictionary import Dictionary
from mr_disco.primitives.names import Names
from mr_disco.read.numbers import first_of, numbers_in
from mr_disco.read.text.lines import BadLine, BadRows

# A Unix time above each of these would be past the year 5000, so it is in a unit a thousand times finer.
_UNIT_LIMITS = (1e11, 1e14, 1e17)
# A number in one of these ranges is a date without dashes, such as 20240131 or 20240131235900.
_COMPACT_RANGES = ((19e6, 21e6), (19e12, 21e12))
# The Unix seconds of the years 1980 to 2096.
_LIKELY_SECONDS = (3e8, 4e9)
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_DATE_AND_CLOCK = re.compile(
    r"(\d+|[a-z]+)[-/. ]+(\d+|[a-z]+)[-/., ]+(\d+)(?:[t, ]+(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?)?z?"
)
_REMEDY = "Write times as 2024-01-31 23:59:00, or as Unix seconds."


def times_in(cells: Names, offsets: Int64s) -> Float64s:
    """Read the cells as times. Raises `BadRows`, by the `offsets` of the cells' rows.

    >>> cells = Names.of([b"86400", b"1970-01-02T01:00+01:00", b"19700102", b"2 Jan 1970 12:00 AM"])
    >>> times_in(cells, np.arange(4)).tolist()
    [86400.0, 86400.0, 86400.0, 86400.0]
    """
    seconds = unix_seconds(numbers_in(cells).values)
    rest = np.flatnonzero(np.isnan(seconds))
    if rest.size:
        distinct = Dictionary()
        codes = distinct.add(cells.take(rest))
        known = []
        for code, cell in enumerate(distinct.names.to_list()):
            readings = _possible_times(cell.decode(errors="replace"))
            if len(readings) > 1:
                problem = f"in the date {cell.decode()!r}, the day and the month could be swapped. {_REMEDY}"
                raise BadLine(offsets[rest[(codes == code).argmax()]], problem)
            known.append(readings.pop() if readings else math.nan)
        seconds[rest] = np.array(known)[codes]
    if (wrong := ~np.isfinite(seconds)).any():
        text = first_of(cells, wrong)
        raise BadRows(
            offsets[wrong], f"the time {f'{text!r} cannot be read' if text else 'is missing'}. {_REMEDY}"
        )
    return seconds


def unix_seconds(numbers: Float64s) -> Float64s:
    """Unix times in any unit as seconds, with NaN for each number that is a date without dashes."""
    seconds: Float64s = numbers / (1000.0 ** np.arange(4))[np.searchsorted(_UNIT_LIMITS, abs(numbers))]
    for least, most in _COMPACT_RANGES:
        seconds[(least < numbers) & (numbers < most)] = np.nan
    return seconds


def _possible_times(text: str) -> set[float]:
    """The times that the text may stand for: none, one, or two if its day and its month could be swapped."""
    text = text.strip().removesuffix(" UTC")
    with contextlib.suppress(ValueError):
        time = datetime.fromisoformat(f"{text[:8]}T{text[8:]}" if re.fullmatch(r"\d{14}", text) else text)
        return {time.replace(tzinfo=time.tzinfo or UTC).timestamp()}
    if not (found := _DATE_AND_CLOCK.fullmatch(text.lower())):
        return set()
    first, second, third, hour, minute, seconds, half = found.groups(default="0")
    if len(first) == 4 and first.isdecimal():
        orders = [(first, second, third)]
    elif first.isdecimal() and text.startswith(f"{first}."):  # where dates have dots, the day comes first
        orders = [(third, second, first)]
    else:
        orders = [(third, first, second), (third, second, first)]
    hours = int(hour) if half == "0" else int(hour) % 12 + 12 * (half == "pm")
    readings = set()
    for year, month, day in orders:
        with contextlib.suppress(ValueError, OverflowError):
            number = int(month) if month.isdecimal() else _MONTHS.index(month[:3]) + 1
            full_year = datetime.strptime(year, "%Y" if len(year) == 4 else "%y").year
            time = datetime(full_year, number, int(day), hours, int(minute), tzinfo=UTC)
            readings.add(time.timestamp() + float(seconds))
    return readings


def refuse_times(table_name: str, cells: list[str], weighted: bool) -> None:
    """Stop if the first weights are dates or recent Unix times, unless the user has asked for weights."""

    def is_time(cell: str) -> bool:
        if not re.fullmatch(r"\d+(\.0*)?", cell):
            return bool(_possible_times(cell))
        (seconds,) = unix_seconds(np.array([float(cell)]))
        if math.isnan(seconds):
            return bool(_possible_times(cell))
        return bool(_LIKELY_SECONDS[0] < seconds < _LIKELY_SECONDS[1])

    filled = [cell for cell in cells[:100] if cell]
    if filled and not weighted and all(map(is_time, filled)):
        raise InputError(
            f"{table_name}: the third column named holds times such as {filled[0]:.40}, which would count as "
            "weights. Leave it out, or for recommend name it in --time-column. "
            "If it does hold weights, add --weighted."
        )
