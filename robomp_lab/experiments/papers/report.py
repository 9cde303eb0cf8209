"""The comparison as HTML, for the report and the dashboard."""

import base64
from collections.abc import Mapping
from html import escape
from importlib.resources import files

import numpy as np
import pandas as pd

from robomp_lab.experiments.papers.catalogue import entries
from robomp_lab.experiments.papers.outcome import Outcome
from robomp_lab.experiments.papers.verdicts import CLAIM_RULE, published

_GOOD, _BAD, _OTHER = ("✓", "good"), ("✗", "bad"), ("?", "other")
_MARKS = {"matches": _GOOD, "met": _GOOD, "holds": _GOOD, "worse": _BAD, "fails": _BAD}
_MARKS |= {"better": ("▲", "other"), "undecided": _OTHER}
STYLE = files(__package__).joinpath("report.css").read_text("utf-8")


def details(outcome: Outcome) -> str:
    """Give an entry's claims, tables, rule and notes."""
    entry = outcome.entry
    parts = []
    if outcome.findings:
        rows = "".join(
            f"<tr><td>{escape(f.says)}</td>{_cell(f.verdict, _verdict(f.verdict))}"
            f"<td>{escape(f.evidence)}</td></tr>"
            for f in outcome.findings
        )
        head = _head("The paper's text says", "Verdict", "Weakest point")
        parts += [f"<table>{head}{rows}</table>", f"<p><small>{CLAIM_RULE}</small></p>"]
    if entry.notes:
        parts.append(f"<p>{escape(entry.notes)}</p>")
    for caption, values in outcome.charts.items():
        parts.append(_values(outcome, values, f"{caption}: our mean, and its 95% interval"))
    parts.append(f"<p><small>{escape(outcome.effort)}. {entry.rule or ''}</small></p>")
    return f'<div class="robomp-paper">{"".join(parts)}</div>'


def overview(outcomes: Mapping[str, Outcome], skipped: Mapping[str, str], links: bool) -> str:
    """Give a line for each entry that was run, or skipped for the reason given."""
    rows = []
    for name, entry in entries().items():
        if name in outcomes or name in skipped:
            source = escape(entry.source)
            if links and name in outcomes:
                source = f'<a href="#{name}">{source}</a>'
            result = outcomes[name].tally if name in outcomes else f"Not run. {skipped[name]}"
            cells = (source, escape(entry.title), escape(result))
            rows.append("<tr>" + "".join(f"<td>{cell}</td>" for cell in cells) + "</tr>")
    head = _head("Source", "What it shows", "Verdicts")
    return f'<div class="robomp-paper"><table>{head}{"".join(rows)}</table></div>'


def page(
    outcomes: Mapping[str, Outcome], skipped: Mapping[str, str], plots: Mapping[str, bytes]
) -> str:
    """Give the whole report as one page that needs no other file."""
    sections = "".join(
        f'<h2 id="{name}">{escape(outcome.entry.source)}: {escape(outcome.entry.title)}</h2>'
        f'<img alt="Plot of the values in the table below" '
        f'src="data:image/png;base64,{base64.b64encode(plots[name]).decode()}">{details(outcome)}'
        for name, outcome in outcomes.items()
    )
    papers = "".join(f"<li>{escape(paper)}</li>" for paper in published()["papers"].values())
    title = "The papers, reproduced"
    return (
        f'<!DOCTYPE html><html lang="en-GB"><head><meta charset="utf-8"><title>{title}</title>'
        '<meta name="viewport" content="width=device-width"><link rel="icon" href="data:,">'
        f'<style>{STYLE}</style></head><body class="robomp-paper">'
        f"<h1>{title}</h1><p>Tables are compared value by value. A figure is judged by what the "
        "paper's text says of it. Auto is not in the papers, and is run on the same draws.</p>"
        f"<ul>{papers}</ul>{overview(outcomes, skipped, links=True)}{sections}</body></html>"
    )


def _values(outcome: Outcome, table: pd.DataFrame, caption: str) -> str:
    xs, styles = list(table["x"].unique()), outcome.styles
    rows = []
    for method, own in table.groupby("method", sort=False):
        label, colour = styles[method]
        cells = {row["x"]: _value(row) for row in own.to_dict("records")}
        rows.append(
            f'<tr><th scope="row"><span style="color: {escape(colour)}">●</span>&nbsp;'
            f"{escape(label)}</th>{''.join(cells.get(x, '<td></td>') for x in xs)}</tr>"
        )
    head = (
        '<tr><th scope="col" rowspan="2">Method</th>'
        f'<th scope="colgroup" colspan="{len(xs)}">{escape(outcome.entry.x_label)}</th></tr>'
    ) + _head(*(x if isinstance(x, str) else f"{x:g}" for x in xs))
    return (
        f'<p class="title">{escape(caption)}</p><div class="scroll" tabindex="0">'
        f'<table class="values" aria-label="{escape(caption)}">{head}{"".join(rows)}</table></div>'
    )


def _value(row: dict) -> str:
    def number(name: str) -> str:
        fixed = row["metric"] in ("accuracy", "psnr") or row[name] >= 0.1
        return format(row[name], ".2f" if fixed else ".2g")

    text = f"<b>{number('mean')}</b>"
    if not np.isnan(row["low"]):
        text += f" <small>{number('low')} – {number('high')}</small>"
    if row["verdict"]:
        text += f"<br><small>paper {number('published')}</small>"
        text += f" <small>{_verdict(row['verdict'])}</small>"
    return _cell(row["verdict"], text)


def _verdict(verdict: str) -> str:
    return f"{_MARKS[verdict][0]}&nbsp;{verdict}"


def _cell(verdict: str, content: str) -> str:
    return f'<td class="{_MARKS[verdict][1]}">{content}</td>' if verdict else f"<td>{content}</td>"


def _head(*titles: str) -> str:
    return "<tr>" + "".join(f'<th scope="col">{escape(title)}</th>' for title in titles) + "</tr>"
