"""A report as one HTML file that needs no other. Every function here escapes the text that it is given."""

from __future__ import annotations

import base64
import io
import math
from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import Any

from matplotlib.figure import Figure

STYLE = """
body { font: 15px/1.45 sans-serif; color: #222; background: #fff; max-width: 62em; margin: 2em auto; padding: 0 1em }
table { border-collapse: collapse; margin: 1em 0 }
th, td { padding: .25em .9em; border-bottom: 1px solid #ddd; text-align: left }
td.number { text-align: right; font-variant-numeric: tabular-nums }
figure { display: inline-block; width: 29em; max-width: 100%; margin: .5em 1em .5em 0; vertical-align: top }
img { width: 100% } figcaption { color: #555 }
"""


def page(title: str, parts: Iterable[str]) -> str:
    head = f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><title>{escape(title)}</title>'
    return "\n".join(
        [head, f"<style>{STYLE}</style></head><body>", f"<h1>{escape(title)}</h1>", *parts, "</body></html>"]
    )


def heading(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    lines = ["".join(f"<th>{escape(name)}</th>" for name in header), *("".join(map(_cell, row)) for row in rows)]
    return "<table>" + "\n".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return f"<td>{escape(value)}</td>"
    if value is None or math.isnan(value):
        text = "–"
    elif isinstance(value, int):
        text = f"{value:,}"
    else:
        text = f"{value:.2e}" if 1e-9 < abs(value) < 0.001 else f"{value:,.3f}"
    return f'<td class="number">{text}</td>'


def plot(caption: str, draw: Callable[[Any], object], **labels: str) -> str:
    """`draw` is given the axes. Users' text belongs in the caption: a plot's font lacks most scripts."""
    figure = Figure(figsize=(4.8, 3.4), dpi=130, tight_layout=True)  # not pyplot, which only the main thread may use
    axes = figure.subplots()
    draw(axes)
    axes.set(**labels)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", metadata={"Software": None})
    source = "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
    return f'<figure><img src="{source}" alt="{escape(caption)}"><figcaption>{escape(caption)}</figcaption></figure>'
