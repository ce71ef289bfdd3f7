"""An answer as one self-contained page."""

import base64
import hashlib
import itertools
import json
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any, NamedTuple

from cachegame.base.display import (
    Block,
    MainNumbers,
    Picture,
    block_as_html,
    element,
)
from cachegame.reports.figures import style

_SCRIPTS = ("drawing.js", "evaluation.js", "chart.js", "network.js", "replay.js")
_HALF_PAGE_INCHES = 7
# Pixels an inch. On a narrower screen a picture scrolls, since its small print would be unreadable.
_LEAST_SCALE, _GREATEST_SCALE = 86, 120


class Markup(NamedTuple):
    """HTML of our own, which holds nothing of the user's."""

    html: str


def _picture(picture: Picture) -> str:
    data = base64.b64encode(style.as_bytes(picture.figure, "png")).decode()
    inches = picture.figure.get_figwidth()
    size = f"min-width:{inches * _LEAST_SCALE:.0f}px;max-width:{inches * _GREATEST_SCALE:.0f}px"
    text = escape(picture.description)
    image = f'<img style="{size}" alt="{text}" src="data:image/png;base64,{data}">'
    return f'<div class="picture{" wide" if inches > _HALF_PAGE_INCHES else ""}">{image}</div>'


def _markup(block: Block | Markup) -> str:
    match block:
        case Markup(html):
            return html
        case Picture():
            return _picture(block)
        case MainNumbers(rows):
            parts = ("".join(map(element, ("span", "strong", "small"), row)) for row in rows)
            return f'<div class="tiles">{"".join(f"<div>{part}</div>" for part in parts)}</div>'
    return block_as_html(block)


def _section(title: str, blocks: Sequence[Block | Markup]) -> str:
    """From its first picture on, its blocks stand side by side."""
    first = next((k for k, block in enumerate(blocks) if isinstance(block, Picture)), len(blocks))
    html = "".join(map(_markup, blocks[:first]))
    if beside := "".join(map(_markup, blocks[first:])):
        html += f'<div class="grid">{beside}</div>'
    return f"<section>{element('h2', title)}{html}</section>" if title and html else html


def _asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def page(
    title: str,
    sections: Mapping[str, Sequence[Block | Markup]],
    replay: dict[str, Any] | None = None,
) -> str:
    """A whole page. Its policy lets it run our one script, and fetch nothing."""
    script, body = "\n".join(map(_asset, _SCRIPTS)), itertools.starmap(_section, sections.items())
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
