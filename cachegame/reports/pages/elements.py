"""Pieces of a page. Every function here escapes the text that it is given."""

import base64
import hashlib
import json
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

from cachegame.base.errors import printable
from cachegame.reports.figures import style

_HALF_PAGE_INCHES = 7


def element(tag: str, text: object, css_class: str = "") -> str:
    attribute = f' class="{css_class}"' if css_class else ""
    return f"<{tag}{attribute}>{escape(printable(str(text)))}</{tag}>"


def section(title: str, *markup: str) -> str:
    return f"<section>{element('h2', title)}{''.join(markup)}</section>"


def table(heading: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        aligned = (
            element(tag, c, "figure" if k >= text_columns else "") for k, c in enumerate(cells)
        )
        return f"<tr>{''.join(aligned)}</tr>"

    body = "".join(line("td", row) for row in rows)
    return f'<div class="scroll"><table>{line("th", heading)}{body}</table></div>'


def picture(figure: Any, description: str) -> str:
    data = base64.b64encode(style.as_bytes(figure, "png")).decode()
    inches = figure.get_figwidth()
    size = (
        f' class="wide" style="max-width:{inches * 120:.0f}px"'
        if inches > _HALF_PAGE_INCHES
        else ""
    )
    return f'<img{size} alt="{escape(description)}" src="data:image/png;base64,{data}">'


def grid(markup: Iterable[str], css_class: str = "grid") -> str:
    return f'<div class="{css_class}">{"".join(markup)}</div>'


def _asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def page(title: str, body: Iterable[str], replay: dict[str, Any] | None = None) -> str:
    """A whole page. Its policy lets it run our one script, and fetch nothing."""
    script = _asset("replay.js")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
    policy += f"script-src 'sha256-{digest}'"
    scripts = ""
    if replay is not None:
        data = json.dumps(replay, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")
        scripts = (
            f'<script type="application/json" id="data">{data}</script><script>{script}</script>'
        )
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<meta name="format" content="cachegame.report/1"><link rel="icon" href="data:,">'
        f"{element('title', f'cachegame: {title}')}<style>{_asset('page.css')}</style></head>\n"
        f"<body><main>{element('h1', title)}{''.join(body)}</main>{scripts}</body></html>\n"
    )
