"""The exact 0-1 knapsack: the most valuable set of a node's candidates that fits its cache.

Items whose value per unit of size is far from the critical one are decided first. For the rest,
Nemhauser and Ullmann's method lists the *undominated packings*: those that no other beats in both
size and value. Sizes are whole numbers, so the answer is exact but for the rounding of values.
"""

from cachegame.agents.node.state import Agent
from cachegame.base.compiled import Array, inner

_ROUNDING = 1e-13


@inner
def pack_exactly(agent: Agent, count: int, room: int, price: float, least: float) -> None:
    """Mark as wanted the most valuable set of the first `count` candidates that fits.

    `price` is any value per unit of size, and `least` a value that is known to be within reach.
    Among equally good sets, held items come first, then earlier ones.
    """
    candidates, core = agent.candidates, agent.ranking
    most = price * room
    for k in range(count):
        most += max(0.0, candidates[k].value - price * candidates[k].units)
    # Going against the sign of an item's surplus costs that surplus. Where that would fall short
    # of `least` the item is decided, which leaves a small core (Dembo and Hammer's reduction).
    slack, open_count = most * (1 + 1e-10) - least, 0
    for held in (True, False):
        for k in range(count):
            if candidates[k].held == held:
                surplus = candidates[k].value - price * candidates[k].units
                agent.routes[candidates[k].route].wanted = surplus > slack
                if surplus > slack:
                    room -= candidates[k].units
                elif surplus >= -slack:
                    core[open_count] = k
                    open_count += 1

    # packings[ends[j + 1]:ends[j]] are the undominated packings of core items j and later.
    packings, ends = agent.packings, agent.ranking[count:]
    packings[0].units, packings[0].value = 0, 0.0
    ends[open_count + 1], ends[open_count] = 0, 1
    for j in range(open_count - 1, -1, -1):
        if 3 * ends[j + 1] - 2 * ends[j + 2] > len(packings):
            agent.header[0].overwhelmed = True
            return
        item = candidates[core[j]]
        ends[j] = _extend(packings, ends[j + 2], ends[j + 1], item.units, item.value, room)
    agent.header[0].packings_listed += ends[0]
    for j in range(open_count):
        item = candidates[core[j]]
        if item.units <= room:
            taking = item.value + _best(packings, ends[j + 2], ends[j + 1], room - item.units)
            if taking >= _best(packings, ends[j + 1], ends[j], room) * (1 - _ROUNDING):
                agent.routes[item.route].wanted = True
                room -= item.units


@inner
def _extend(packings: Array, first: int, end: int, size: int, value: float, room: int) -> int:
    """Merge a list of packings with the same list plus one item; return the new list's end."""
    without, with_item, filled, best = first, first, end, -1.0
    while True:
        fits = with_item < end and packings[with_item].units + size <= room
        if fits and (without == end or packings[with_item].units + size < packings[without].units):
            total, worth = packings[with_item].units + size, packings[with_item].value + value
            with_item += 1
        elif without < end:
            total, worth = packings[without].units, packings[without].value
            without += 1
        else:
            return filled
        if worth > best:
            if filled > end and packings[filled - 1].units == total:
                filled -= 1
            packings[filled].units, packings[filled].value = total, worth
            best = worth
            filled += 1


@inner
def _best(packings: Array, low: int, high: int, room: int) -> float:
    """The value of the best packing of a list that fits. The list rises in size and in value."""
    while high - low > 1:
        middle = (low + high) // 2
        if packings[middle].units <= room:
            low = middle
        else:
            high = middle
    return packings[low].value
