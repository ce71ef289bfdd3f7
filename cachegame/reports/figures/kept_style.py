"""A figure that keeps our style, and shows itself in Jupyter, without the help of pyplot."""

import io
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from matplotlib.figure import Figure


class StyledFigure(Figure):
    """Ticks are made, and fonts embedded, only when a figure is drawn; so it needs `style` then."""

    style: Callable[[], AbstractContextManager[Any]] = nullcontext

    def draw(self, renderer: Any) -> None:
        with self.style():
            super().draw(renderer)

    def savefig(self, *arguments: Any, **settings: Any) -> None:
        with self.style():
            super().savefig(*arguments, **settings)

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()
