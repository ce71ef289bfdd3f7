"""Tables and figures replace only those that we wrote."""

import itertools
import struct
from pathlib import Path

from cachegame.base.disk import files
from cachegame.base.errors import note

FIGURE_FORMAT = "cachegame.figure/1"
_UNMARKED_PIXELS = ((1050, 630), (960, 600), (960, 510))  # the first release's figures


def _is_ours(path: Path) -> bool:
    if path.suffix not in (".png", ".pdf"):
        return files.bears_format(path)
    try:
        content = path.read_bytes()
        if FIGURE_FORMAT.encode() in content:
            return True
        # The first release put no mark in a figure, but always drew both kinds, at fixed sizes.
        png, pdf = (path.with_suffix(suffix).read_bytes() for suffix in (".png", ".pdf"))
        pixels = struct.unpack(">II", png[16:24])
    except (OSError, struct.error):
        return False
    page = f"/MediaBox [ 0 0 {pixels[0] * 0.48:g} {pixels[1] * 0.48:g} ]".encode()
    return pixels in _UNMARKED_PIXELS and b"Matplotlib" in png and page in pdf


def place_for(path: Path) -> Path:
    """The path itself; or, if a file of the user's is there, the same with a number."""
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    place = next(p for p in itertools.chain([path], numbered) if files.is_replaceable(p, _is_ours))
    if place != path:
        note(f"{path} is not as cachegame wrote it, so it stays; ours is {place.name}")
    return place
