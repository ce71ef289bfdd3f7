"""One look for every plot. Text is never read as mathematics, so any name is safe."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cachegame.base.disk import files
from cachegame.base.errors import printable
from cachegame.reports import own_files

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333")
MARKERS = "osD^vPX*<>"
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.2, 1, 1.2)), (0, (2.2, 2.2)), (0, (8, 2)))
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 11,
    "axes.formatter.useoffset": False,
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    "ps.fonttype": 42,
}


@contextmanager
def applied() -> Iterator[None]:
    import matplotlib

    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


@contextmanager
def new_figure(width: float = 6.4, height: float = 4.2) -> Iterator[Any]:
    """Draw inside the block. The figure can be shown, changed and saved after it."""
    from cachegame.reports.figures.kept_style import StyledFigure

    with applied():
        figure = StyledFigure(figsize=(width, height), layout="constrained")
        figure.style = applied
        yield figure
    for axes in figure.axes:  # a user who rewords these may want mathematics
        for text in (axes.title, axes.xaxis.label, axes.yaxis.label):
            text.set_parse_math("$" not in text.get_text())


def series_style(position: int) -> dict[str, Any]:
    colour, marker = COLOURS[position % len(COLOURS)], MARKERS[position % len(MARKERS)]
    return {"color": colour, "marker": marker, "markersize": 4, "linewidth": 1.4}


def dashes(position: int) -> Any:
    return _DASHES[position % len(_DASHES)]


def caption(text: str, most: int = 40) -> str:
    text = printable(text)
    return text if len(text) <= most else "..." + text[3 - most :]


def legend(figure: Any, entries: list[tuple[Any, str]], title: str = "") -> None:
    """Above the plot, in as many columns as fit, so that it hides no curve."""
    handles, names = [handle for handle, _ in entries], [f" {name}" for _, name in entries]
    fitting = max(1, int(figure.get_figwidth() / (0.6 + 0.066 * max(map(len, names)))))
    lines = math.ceil(len(names) / fitting)
    figure.set_figheight(figure.get_figheight() + 0.19 * (lines - 1))
    figure.legend(
        handles,
        names,
        title=title or None,
        loc="outside upper center",
        ncols=math.ceil(len(names) / lines),
        fontsize=8.5,
        title_fontsize=9,
        handlelength=2.6,
        handletextpad=0.2,
        columnspacing=1.2,
    )


def footnote(figure: Any, sentences: list[str]) -> None:
    if lines := textwrap.wrap(printable(" ".join(sentences)), int(figure.get_figwidth() * 18)):
        figure.set_figheight(figure.get_figheight() + 0.13 * len(lines))
        figure.supxlabel("\n".join(lines), x=0.012, ha="left", fontsize=7.5, color="#555555")


def plain_ticks(axis: Any, *, logarithmic: bool = False) -> None:
    from matplotlib import ticker

    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axis.set_minor_formatter(ticker.NullFormatter())
    low, high = axis.get_view_interval()
    if logarithmic and high / low < 300:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))


def as_bytes(figure: Any, kind: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=150, metadata={"Subject": own_files.FIGURE_FORMAT})
    return buffer.getvalue()


def save(figure: Any, folder: Path, name: str) -> None:
    places = {kind: own_files.place_for(folder / f"{name}.{kind}") for kind in ("png", "pdf")}
    with files.all_or_nothing():
        for kind, place in places.items():
            with files.replacing(place) as stream:
                stream.write(as_bytes(figure, kind))
