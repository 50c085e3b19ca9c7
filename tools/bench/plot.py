"""`python -m tools.bench.plot` draws the lead over the fastest peer, from docs/benchmarks.md."""

import re

from tools.experiments.plotting import PLOTS, figure

_SPEED = "times as fast"


def _leads(page: str) -> dict[str, float]:
    """By each row's first two cells, from the table of questions."""
    leads: dict[str, float] = {}
    for table in re.findall(r"(?:^\|.*\n)+", page.replace("`", ""), re.MULTILINE):
        header, _, *rows = (
            [cell.strip() for cell in line.strip("|").split("|")] for line in table.splitlines()
        )
        if _SPEED in header and header[0] == "question":
            leads |= {f"{row[0]}: {row[1]}": float(row[header.index(_SPEED)]) for row in rows}
    return leads


def main() -> None:
    leads = _leads((PLOTS.parent / "benchmarks.md").read_text("utf-8"))
    with figure("leads", 1, 1, inches_a_row=6) as axes:
        axes.figure.set_figwidth(9)
        axes.bar_label(axes.barh(list(leads), list(leads.values())), fmt="%g", padding=2)
        axes.axvline(1, color="black", linestyle="--", linewidth=1, label="the fastest peer")
        axes.set(xlabel="times as fast as the fastest peer", xlim=(0, 1.1 * max(leads.values())))
        axes.invert_yaxis()


if __name__ == "__main__":
    main()
