"""Draws the plots of the docs."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

PLOTS = Path(__file__).parents[2] / "docs" / "plots"


@contextmanager
def figure(name: str, rows: int, columns: int, inches_a_row: float = 3.3) -> Iterator[Any]:
    drawing = Figure((4.6 * columns, inches_a_row * rows), layout="constrained")
    yield drawing.subplots(rows, columns)
    for axes in drawing.axes:
        axes.grid(alpha=0.3)
        axes.legend(fontsize="small")
    PLOTS.mkdir(exist_ok=True)
    drawing.savefig(PLOTS / f"{name}.png", dpi=90)
