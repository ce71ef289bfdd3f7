"""Matrix Market files, as links, rates or traffic. SciPy reads them, once they are checked."""

import io
import re
from typing import Any

from cachegame.base import values
from cachegame.base.compiled import Array
from cachegame.base.errors import InputError, located, quote
from cachegame.base.process import memory

# Network Repository writes one percent sign, and some programs leave the symmetry out.
BANNER = re.compile(r"\s*%+ ?MatrixMarket\b(.*)", re.IGNORECASE)
_KIND = re.compile(r"matrix (coordinate|array) (real|double|integer|pattern)( general| symmetric)?")


def read_sparse(text: str) -> Any:
    """A `coo_array`, with 1 for each entry of a pattern.

    SciPy alone would take `4,5` for 4, miss that a symmetric array is cut short, and end the
    process on an array without rows.
    """
    from scipy.io import mmread
    from scipy.sparse import coo_array

    if not (kind := _KIND.fullmatch(" ".join(BANNER.findall(text)[0].lower().split()))):
        raise InputError("of Matrix Market, only real matrices are read, general or symmetric")
    is_array, is_pattern = kind[1] == "array", kind[2] == "pattern"
    lines, rows = [line.partition("%")[0].strip() for line in text.split("\n")], list[Any]()
    for number, cells in enumerate(map(str.split, lines), start=1):
        width = 3 - is_array if not rows else 1 if is_array else 3 - is_pattern
        with located(f"line {number}"):
            if len(cells) not in (0, width):
                raise InputError(f"Matrix Market has {width} numbers here, not {quote(cells)}")
            rows += [list(map(values.number if rows else values.whole(1), cells))] if cells else []
    height, width, *stated = rows[0] if rows else (1, 1)
    if kind[3] == " symmetric" and height != width:
        raise InputError("is declared symmetric, but is not square")
    count = height * (width + 1) // 2 if kind[3] == " symmetric" else height * width
    if (count := stated[0] if stated else count) != len(rows) - 1:
        raise InputError(f"declares {count:,} entries but lists {len(rows[1:]):,}")
    # SciPy is told of real numbers, since as an integer 4.5 would become 4.
    banner = f"%%MatrixMarket matrix {kind[1]} {'pattern' if is_pattern else 'real'}"
    checked = "\n".join([banner + (kind[3] or " general"), *lines[1:], ""])
    try:
        return coo_array(mmread(io.StringIO(checked), spmatrix=False))
    except (ValueError, OverflowError) as error:
        raise InputError(f"not valid Matrix Market: {error}") from None


def read_dense(text: str) -> Array:
    entries = read_sparse(text)
    memory.require(40 * entries.shape[0] * entries.shape[1], "this matrix", "write it as CSV")
    if entries.tocsr().nnz < entries.nnz:
        raise InputError("gives an entry twice; a symmetric matrix lists only one triangle")
    return entries.toarray()
