"""`python -m tools.bench.plot` draws the lead over the fastest peer, from docs/benchmarks.md."""

import re

from tools.experiments.plotting import PLOTS, figure

_SECTIONS = ("Pairs above a threshold", "Each item's best partners", "From memory")
_SPEED = "speed against the fastest"


def _leads(section: str) -> dict[str, float]:
    """By each row's first cell, from every table of the section that has the column."""
    leads: dict[str, float] = {}
    for table in re.findall(r"(?:^\|.*\n)+", section, re.MULTILINE):
        header, _, *rows = (
            [cell.strip() for cell in line.strip("|").split("|")] for line in table.splitlines()
        )
        if _SPEED in header:
            leads |= {row[0].replace("`", ""): float(row[header.index(_SPEED)]) for row in rows}
    return leads


def main() -> None:
    page = (PLOTS.parent / "benchmarks.md").read_text("utf-8")
    sections = {text.partition("\n")[0]: text for text in page.split("\n## ")}
    with figure("leads", 1, len(_SECTIONS), inches_a_row=9) as panels:
        for title, axes in zip(_SECTIONS, panels, strict=True):
            leads = _leads(sections[title])
            axes.bar_label(axes.barh(list(leads), list(leads.values())), fmt="%.1f", padding=2)
            axes.axvline(1, color="black", linestyle="--", linewidth=1, label="the fastest peer")
            axes.set(title=title, xlabel="times as fast", xlim=(0, 1.25 * max(leads.values())))
            axes.invert_yaxis()


if __name__ == "__main__":
    main()
