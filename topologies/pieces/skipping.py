"""Some of the cells of `random((rows, width))`, without drawing the others.

PCG64 is a 128-bit linear congruence, so any number of its steps is again one multiplication and
one addition. NumPy can skip so too, but only once for each call from Python.
"""

import numpy as np

from cachegame.base.compiled import Array, inner, kernel

_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645
_DRAWN_ANYWAY = 2**15  # cells; fewer than this are not worth compiled code
Wide = tuple[np.uint64, np.uint64]  # the high and the low half


def draws(random: np.random.Generator, width: int, rows: Array, columns: Array) -> Array:
    """`rows` and `columns` must rise, and `random` must be fresh."""
    first, count = int(rows[0]), int(rows[-1] - rows[0]) + 1
    generator = random.bit_generator
    assert isinstance(generator, np.random.PCG64)
    if count * width <= max(_DRAWN_ANYWAY, 2 * len(rows) * len(columns)):
        generator.advance(first * width)
        table = random.random((count, width))
        table = table if count == len(rows) else table[rows - first]
        return table if len(columns) == width else table.take(columns, axis=1)
    generator.advance(first * width)
    state = generator.state["state"]
    by_rows = [_many_steps(state["inc"], width)]
    for _ in range(count.bit_length()):  # then 2, 4, 8 ... rows at once
        by_rows.append(_after(by_rows[-1], by_rows[-1]))
    gaps, gap_of = np.unique(np.diff(columns, prepend=-1), return_inverse=True)
    by_columns = [_many_steps(state["inc"], gap) for gap in gaps.tolist()]
    start = np.array(divmod(state["state"], 2**64), np.uint64)
    return _cells(start, _in_halves(by_rows), rows.astype(np.int64), _in_halves(by_columns), gap_of)


def _in_halves(steps: list[tuple[int, int]]) -> Array:
    halves = [[*divmod(factor, 2**64), *divmod(addend, 2**64)] for factor, addend in steps]
    return np.array(halves, np.uint64)


def _after(one: tuple[int, int], other: tuple[int, int]) -> tuple[int, int]:
    """The factor and the addend of one jump followed by another."""
    return one[0] * other[0] % 2**128, (one[1] * other[0] + other[1]) % 2**128


def _many_steps(increment: int, count: int) -> tuple[int, int]:
    total = (1, 0)
    for bit in f"{count:b}":
        total = _after(total, total)
        total = _after(total, (_MULTIPLIER, increment)) if bit == "1" else total
    return total


@inner
def _stepped(state: Wide, step: Array) -> Wide:
    """state * factor + addend, modulo 2**128. `step` has the halves of those two."""
    high, low = state
    half, mask = np.uint64(32), np.uint64(0xFFFFFFFF)
    inside = (low >> half) * (step[1] & mask) + ((low & mask) * (step[1] & mask) >> half)
    outside = (low & mask) * (step[1] >> half) + (inside & mask)
    carried = (low >> half) * (step[1] >> half) + (inside >> half) + (outside >> half)
    new_low = low * step[1] + step[3]
    carried += np.uint64(new_low < step[3])
    return high * step[1] + low * step[0] + carried + step[2], new_low


@kernel
def _cells(start: Array, by_rows: Array, rows: Array, by_columns: Array, gap_of: Array) -> Array:
    table, row_state = np.empty((len(rows), len(gap_of))), (start[0], start[1])
    for position in range(len(rows)):
        gap, power = rows[position] - rows[max(position - 1, 0)], 0
        while gap:
            row_state = _stepped(row_state, by_rows[power]) if gap & 1 else row_state
            gap, power = gap >> 1, power + 1
        state = row_state
        for column in range(len(gap_of)):
            state = _stepped(state, by_columns[gap_of[column]])
            # PCG64's output: fold the halves, rotate, and keep 53 bits.
            folded, turn = state[0] ^ state[1], state[0] >> np.uint64(58)
            bits = folded >> turn | folded << (np.uint64(64) - turn & np.uint64(63))
            table[position, column] = np.int64(bits >> np.uint64(11)) * 2.0**-53
    return table
