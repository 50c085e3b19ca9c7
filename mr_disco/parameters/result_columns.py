"""The columns of a result, in every format."""

import itertools

# A score in millionths, which is written with six decimal places.
DECIMAL = float
# The score, in millionths, of a name that has no match. Its match is the empty name. It is below any score.
NO_MATCH = -2_000_000

PAIR_COLUMNS = ("a", "b", "score")
DETAIL_COLUMNS: dict[str, type] = {
    "low": DECIMAL,
    "high": DECIMAL,
    "magnitude_a": int,
    "magnitude_b": int,
    "exact": bool,
}
COUNT_COLUMNS: dict[str, type] = {"together": int, "count_a": int, "count_b": int}
LABEL_COLUMNS: dict[str, type] = {"label_a": str, "label_b": str}
# The columns that may follow the score, in their order, each with the type of its values.
MORE_COLUMNS = DETAIL_COLUMNS | COUNT_COLUMNS | LABEL_COLUMNS


def types_of(columns: tuple[str, ...]) -> list[type]:
    return [str, str, DECIMAL, *(MORE_COLUMNS[name] for name in columns[3:])]


def columns_after(headings: tuple[str, ...], details: bool, counts: bool, labels: bool) -> tuple[str, ...]:
    groups = itertools.compress((DETAIL_COLUMNS, COUNT_COLUMNS, LABEL_COLUMNS), (details, counts, labels))
    return (*headings, *itertools.chain(*groups))
