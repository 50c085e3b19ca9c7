"""Fills the page's template. The user's text passes through `_html_text`, or is the script's data."""

import base64
import dataclasses
import hashlib
import html
from collections.abc import Iterator, Mapping, Sequence
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

from mr_disco.finish import summary
from mr_disco.finish.report.digest import MOST_BYTES, MOST_ENTRIES, MOST_PARTNERS, Digest
from mr_disco.finish.report.page_data import as_json, page_data
from mr_disco.finish.summary import counted
from mr_disco.parameters.settings import SIMILAR, Settings
from mr_disco.planning.plan import Plan
from mr_disco.read.files import written_whole

_LONGEST_TEXT = 600
_SHOWN_INPUTS = 5
_BINS = 10


def _html_text(value: object) -> str:
    text = str(value)
    return html.escape(text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 1] + "…")


def _read_asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def write_report(path: str, plan: Plan, stats: Mapping[str, Any], digest: Digest) -> None:
    settings = plan.settings
    scores = digest.scores
    pairs = int(digest.counts.sum())
    edges = _bin_edges(settings, *((scores.min(), scores.max()) if len(scores) else (0, 0)))
    bars = np.clip(np.searchsorted(edges, scores, "right") - 1, 0, _BINS - 1)
    counts = [int(digest.counts[bars == bar].sum()) for bar in range(_BINS)]
    spread = [
        (f"{edges[at]:.3g} to {edges[at + 1]:.3g}", counts[at], f"{counts[at]:,}") for at in range(_BINS)
    ]
    script = "".join(map(_read_asset, ("parts.js", "views.js", "explore.js")))
    kind = _kind_of(plan)
    data = page_data(digest.entries, plan)
    left_out = _left_out(data, pairs, plan, stats)
    data |= {
        "kind": kind,
        "directed": plan.is_directed,
        "is_whole": not left_out,
        "of_texts": plan.drops_duplicates,
        "score_name": "score" if plan.recommends else stats["measure"],
    }
    page = Template(_read_asset("page.html")).substitute(
        style=_read_asset("page.css"),
        data=as_json(data),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        title=_html_text(_title(kind, pairs, stats)),
        corpus=_html_text(_describe_input(stats)),
        accuracy=_html_text(summary.accuracy_in_words(stats)),
        meaning=_html_text(_explain_accuracy(stats)),
        warnings="".join(f'<p class="warning">{_html_text(warning)}</p>' for warning in stats["warnings"]),
        limits=_html_text(_describe_limits(left_out, plan)),
        spread=_bars(spread[::-1]),
        seconds=_bars([(step, seconds, f"{seconds:.2f} s") for step, seconds in stats["seconds"].items()]),
        settings="".join(
            f"<dt>{_html_text(name)}</dt><dd>{_html_text(value)}</dd>"
            for name, value in _settings(plan, stats)
        ),
    )
    with written_whole(path) as file:
        file.write(page.encode(errors="replace"))


def _kind_of(plan: Plan) -> str:
    """Which of the views in views.js the page uses."""
    if plan.settings.job == SIMILAR:
        return "rules" if plan.settings.measure_name == "confidence" else "pairs"
    return "similar texts" if plan.settings.pairs else plan.settings.job


def _title(kind: str, pairs: int, stats: Mapping[str, Any]) -> str:
    if kind == "recommend":
        return f"{counted(pairs, 'recommendation')} for {counted(stats['served_documents'] or 0, 'document')}"
    if kind == "duplicates":
        return f"{pairs:,} of {counted(stats['texts'] or 0, 'text')} dropped as near-duplicates"
    if kind == "match":
        return f"{stats['matched'] or 0:,} of {counted(stats['texts'] or 0, 'name')} matched"
    return f"{counted(pairs, 'rule' if kind == 'rules' else 'pair')} {summary.pairs_in_words(stats, '≥')}"


def _describe_input(stats: Mapping[str, Any]) -> str:
    if "texts" not in stats:
        read = f"{counted(stats['documents'] or 0, 'document')} and {counted(stats['items'] or 0, 'item')}"
    else:
        held = f" against {stats['held_texts']:,}" if stats["held_texts"] else ""
        rule = f"{stats['measure']} ≥ {stats['epsilon']:g}"
        read = f"{counted(stats['texts'] or 0, 'text')}{held} and compared them by {rule}"
    return f"{read}, in {stats['total_seconds']:.1f} s"


def _left_out(data: Mapping[str, Any], pairs: int, plan: Plan, stats: Mapping[str, Any]) -> list[str]:
    """Say what the page lacks of the result. A pair without a direction is a partner of both its items."""
    entries = pairs if plan.is_directed else 2 * pairs
    counts = {"lines" if plan.is_directed else "partners": (len(data["first"]), entries)}
    if plan.drops_duplicates:
        counts["texts"] = len(data["names"]) - sum(data.get("is_other", [])), stats["texts"] or 0
    elif plan.compares_texts:
        counts["unmatched names"] = sum(data.get("is_unpaired", [])), stats["unmatched"] or 0
    return [f"{all_ - shown:,} of {all_:,} {noun}" for noun, (shown, all_) in counts.items() if shown < all_]


def _describe_limits(left_out: list[str], plan: Plan) -> str:
    if not left_out:
        return "This page has the whole result."
    rule = f"A page holds up to {MOST_ENTRIES:,} lines or {MOST_BYTES // 10**6} MB"
    if not plan.compares_texts:
        rule += f", and {MOST_PARTNERS} for an item. Every item's best comes before any item's second"
    return f"This page leaves out {' and '.join(left_out)}. {rule}."


def _bin_edges(settings: Settings, least: float, most: float) -> list[float]:
    """The histogram's bin edges: linear for scores up to 1, and logarithmic for unbounded scores."""
    if settings.measure.highest == 1 and most <= 1:  # a recommendation's score is a sum
        lowest = min(settings.epsilon, 0.99)
        return [round(lowest + (1 - lowest) * place / _BINS, 7) for place in range(_BINS + 1)]
    factor = (max(most, least + 1) + 1) / (least + 1)
    return [(least + 1) * factor ** (place / _BINS) - 1 for place in range(_BINS + 1)]


def _explain_accuracy(stats: Mapping[str, Any]) -> str:
    if stats["miss_rate"]:
        return "Sampling chose the candidates, and another pass over the documents counted each of them."
    if stats["error"] == 0:
        return ""
    return (
        "The bound is for a pair at epsilon; higher scores are closer. At epsilon itself, about half the "
        "true pairs are missing, and some that are listed only seem to reach it."
    )


def _bars(rows: Sequence[tuple[str, float, str]]) -> str:
    """Each row is a label, a value, and the value in words."""
    longest = max((value for _, value, _ in rows), default=0) or 1
    return "".join(
        f'<span>{_html_text(label)}</span><span><i style="width:{100 * value / longest:.2f}%"></i></span>'
        f'<span class="number">{_html_text(words)}</span>'
        for label, value, words in rows
    )


def _settings(plan: Plan, stats: Mapping[str, Any]) -> Iterator[tuple[str, object]]:
    names = [source.file.name for source in plan.sources]
    more = f" and {len(names) - _SHOWN_INPUTS:,} more" if len(names) > _SHOWN_INPUTS else ""
    yield "input", ", ".join(names[:_SHOWN_INPUTS]) + more
    yield "read as", stats["input"]
    shown = ("measure", "method", "epsilon", "oversampling", "hashes", "seed", "runner", "version", "top")
    for name in shown:
        if (value := stats[name]) is not None:
            yield name, f"{value:g}" if isinstance(value, float) else value
    for field in dataclasses.fields(plan.settings)[1:]:
        if field.name not in shown and (value := getattr(plan.settings, field.name)) != field.default:
            yield field.name.replace("_", " "), "yes" if value is True else value
    yield from ((name.replace("_", " "), "given") for name in plan.lists)
