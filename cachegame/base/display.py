"""An answer as sections of text and tables, and their HTML for a notebook or a page.

The terminal renders the same sections in `cli/terminal.py`. A plain string is a sentence. All of it
stays text, whatever it holds.
"""

from collections.abc import Callable, Sequence
from html import escape
from typing import Any, NamedTuple

from cachegame.base.errors import printable

Columns = dict[str, list[Any]]  # as `pandas.DataFrame` takes them


class Verdict(NamedTuple):
    text: str
    is_good: bool


class Remark(NamedTuple):
    """Small print."""

    text: str


class Pasteable(NamedTuple):
    """A command, set apart so that it can be copied."""

    text: str


class TextTable(NamedTuple):
    rows: Sequence[Sequence[str]]
    align: str = "<"  # `<` or `>` for each column; those left out are `>`
    has_heading: bool = True

    @property
    def sides(self) -> str:
        return self.align[: len(self.rows[0])].ljust(len(self.rows[0]), ">")


class MainNumbers(NamedTuple):
    """The main numbers, each with a name, a value and a remark. A page shows them as tiles."""

    rows: Sequence[tuple[str, str, str]]

    def as_table(self) -> TextTable:
        return TextTable(self.rows, "<><", has_heading=False)


class Picture(NamedTuple):
    """Only a page shows it."""

    description: str
    figure: Any


Block = str | Verdict | Remark | Pasteable | TextTable | MainNumbers | Picture


class Description(NamedTuple):
    title: str
    sections: dict[str, list[Block]]  # by their titles, of which the first is empty


def and_more(hidden: int) -> list[Block]:
    """What stands under a table that was cut short by so many rows."""
    return [f"and {hidden:,} more (see --json)"] if hidden > 0 else []


def element(tag: str, text: object, css_class: str = "") -> str:
    attribute = f' class="{css_class}"' if css_class else ""
    return f"<{tag}{attribute}>{escape(printable(str(text)))}</{tag}>"


def block_as_html(block: Block) -> str:
    match block:
        case Verdict(text, is_good):
            return element("p", text, "verdict" if is_good else "verdict bad")
        case Remark(text):
            return f'<p class="remark">{element("small", text)}</p>'
        case Pasteable(text):
            return element("pre", text)
        case MainNumbers():
            return block_as_html(block.as_table())
        case TextTable(rows, _, has_heading):
            classes = ["figure" if side == ">" else "" for side in block.sides]
            tags = ["th" if has_heading else "td", *["td"] * (len(rows) - 1)]
            cells = (
                "".join(element(tag, *pair) for pair in zip(row, classes, strict=True))
                for tag, row in zip(tags, rows, strict=True)
            )
            lines = "".join(f"<tr>{line}</tr>" for line in cells)
            return f'<div class="scroll"><table>{lines}</table></div>'
        case str():
            return element("p", block.strip(), "indented" if block.startswith(" ") else "")
    return ""


def for_notebook(answer: Description, hint: str) -> str:
    """`hint` says how to get at more."""
    blocks = [block for section in answer.sections.values() for block in section]
    body = "".join(map(block_as_html, [*blocks, Remark(hint)]))
    # Without these classes, MathJax would typeset a name that has dollar signs.
    title = element("strong", answer.title)
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{title}</p>{body}</div>'


def show_in_notebooks(
    kind: Any, describe: Callable[[Any], Description], hint: Callable[[Any], str]
) -> None:
    """Jupyter shows what `_repr_html_` returns. So a class need not import its own description."""
    kind._repr_html_ = lambda value: for_notebook(describe(value), hint(value))
