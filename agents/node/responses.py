"""What a node would rather hold, by its own view.

An item's value (the paper's q) is the node's rate times the distance to the nearest upstream copy.
With a reach that is the least over its own routes. A node that counts others' gains adds their
rates to its own. An item's *net* value is that less the price of storing it, and a node chooses by
net values. It moves only for a strict improvement, above the threshold if there is one; but no
threshold keeps a copy that is worth less than its price. On ties it keeps what it holds, then takes
the earlier item. It never adds an item of net value zero.
"""

import numpy as np

from cachegame.agents.node.knapsack import pack_exactly
from cachegame.agents.node.state import (
    ADD,
    ALONE,
    APPROXIMATE,
    EXACT,
    NO_MOVE,
    RESPOND,
    SUMMED,
    SWAP,
    TOLERANCE,
    TOP,
    Agent,
)
from cachegame.base.compiled import Array, Record, hot_kernel, inner, light


@inner
def value_of(routes: Array, number: int) -> float:
    """The value of a route's item to its node, if this is the item's lead route; else 0."""
    route = routes[number]
    value = route.rate * route.distance
    if route.joining == ALONE:
        return value
    while route.is_lead and not routes[number + 1].is_lead:
        number += 1
        if route.joining == SUMMED:
            value += routes[number].rate * routes[number].distance
        elif routes[number].rate > 0:
            value = min(value, route.rate * routes[number].distance)
    return value if route.is_lead else 0.0


@inner
def net_value(agent: Agent, state: Record, number: int) -> float:
    """Of a lead route's item."""
    return value_of(agent.routes, number) - state.price * agent.sizes[agent.routes[number]["item"]]


@inner
def margin(agent: Agent, state: Record, held_value: float, loss: float) -> float:
    """A node moves only if that gains it more than this.

    `loss` is by how much some of its copies fall short of their price. A net value is the
    difference of larger numbers, so the price bears on its rounding.
    """
    header = agent.header[0]
    rounding = TOLERANCE * state.price * header.largest_size
    return (TOLERANCE if loss > rounding else header.least_gain) * max(held_value, 0.0) + rounding


@light
@hot_kernel
def consider(agent: Agent, node: int) -> None:
    """Set the node's pending move and, if it has one, the routes that it wants."""
    state, header = agent.nodes[node], agent.header[0]
    if header.stepwise and _choose_one_step(agent, state):
        return
    if header.response == TOP:
        floor = choose_top(agent, state)
    else:
        floor = _choose_set(agent, state, _gather(agent, state))
        weigh(agent, node)
    # `floor` is the least that a further item would have to be worth, to alter the response.
    if len(agent.left_out) and agent.left_out[node] > 0:
        header.is_too_narrow |= agent.left_out[node] >= floor
        state.strongest_other = max(state.strongest_other, agent.left_out[node] * (1 + TOLERANCE))


@light
@hot_kernel
def weigh(agent: Agent, node: int) -> None:
    """Decide whether the wanted routes are worth a move."""
    state = agent.nodes[node]
    own = range(state.first_route, state.end_route)
    held_value, wanted_value, loss, room, has_worthless = 0.0, 0.0, 0.0, state.capacity, False
    for number in own:
        route = agent.routes[number]
        if route.is_lead and route.wanted:
            wanted_value += net_value(agent, state, number)
            room -= agent.sizes[route["item"]]
        if route.is_lead and route.held:
            value = net_value(agent, state, number)
            held_value, loss = held_value + value, loss + max(-value, 0.0)
            has_worthless |= value == 0
    state.gain = wanted_value - held_value
    if loss > max(state.gain, 0.0) and agent.header[0].response <= APPROXIMATE:
        state.gain = loss  # it is better only to drop those copies
        for number in own:
            route = agent.routes[number]
            route.wanted = route.held and net_value(agent, state, number) >= 0
    elif has_worthless:  # an item of value 0 stays while there is room: dropping it gains nothing
        for number in own:
            route = agent.routes[number]
            is_spare = (
                route.is_lead
                and route.held
                and not route.wanted
                and net_value(agent, state, number) == 0
            )
            if is_spare and agent.sizes[route["item"]] <= room:
                route.wanted = True
                room -= agent.sizes[route["item"]]
    state.pending = RESPOND if state.gain > margin(agent, state, held_value, loss) else NO_MOVE


@inner
def choose_top(agent: Agent, state: Record) -> float:
    """For equal sizes: start from what is held, and let each item push out the weakest so far.

    Return the value below which a further item would not be taken. Free room is worth the price.
    """
    routes, best, price = agent.routes, agent.candidates, state.price
    own, count, held_value, loss = routes[state.first_route : state.end_route], 0, 0.0, 0.0
    for number, route in enumerate(own, state.first_route):
        route.wanted = route.held
        if route.held and route.is_lead:
            value = value_of(routes, number)
            held_value += value - price
            if value < price:
                route.wanted, loss = False, loss + (price - value)
            else:
                _heap_insert(best, count, count + 1, value, number, True)
                count += 1
    gain, floor = loss, price if count < state.capacity else best[0].value if count else np.inf
    runner_up = price
    for number, route in enumerate(own, state.first_route):
        value = value_of(routes, number) if route.joining else route.rate * route.distance
        if value <= runner_up or route.held:
            continue
        runner_up = min(value, floor)
        if value > floor:
            route.wanted = True
            gain += value - floor
            if count < state.capacity:
                count += 1
                _heap_insert(best, count - 1, count, value, number, False)
            else:
                routes[best[0].route].wanted = False
                _heap_insert(best, 0, count, value, number, False)
            floor = price if count < state.capacity else best[0].value
    state.gain, state.weakest_held, state.strongest_other = gain, floor, runner_up
    state.pending = RESPOND if gain > margin(agent, state, held_value, loss) else NO_MOVE
    if state.pending == NO_MOVE and gain > 0:  # it keeps another set than the one just found
        state.strongest_other = np.inf
    return floor


@inner
def stays_content(agent: Agent, state: Record, number: int, shift: float) -> bool:
    """Is a node without a move sure to have none, after this shift in one route's value?

    Speed trick: a best set stays best if an item in it gains value, or one outside it loses. With
    equal sizes it also does until the weakest item in it and the strongest outside it cross.
    """
    route, response = agent.routes[number], agent.header[0].response
    if (shift > 0) == route.held:
        return response <= EXACT
    if response != TOP or route.joining != ALONE:
        return False
    if route.held:
        state.weakest_held = min(state.weakest_held, route.rate * route.distance)
    else:
        state.strongest_other = max(state.strongest_other, route.rate * route.distance)
    return state.strongest_other <= state.weakest_held


@inner
def _is_weaker(one: Record, value: float, route: int, held: bool) -> bool:
    if one.value != value:
        return one.value < value
    return held if one.held != held else one.route > route


@inner
def _heap_insert(heap: Array, gap: int, count: int, value: float, route: int, held: bool) -> None:
    """Put an item into a heap with the weakest on top, which has a gap at its top or its end."""
    while gap > 0 and not _is_weaker(heap[(gap - 1) >> 1], value, route, held):
        heap[gap] = heap[(gap - 1) >> 1]
        gap = (gap - 1) >> 1
    while 2 * gap + 1 < count:
        child = 2 * gap + 1
        if child + 1 < count:
            child += _is_weaker(
                heap[child + 1], heap[child].value, heap[child].route, heap[child].held
            )
        if not _is_weaker(heap[child], value, route, held):
            break
        heap[gap] = heap[child]
        gap = child
    heap[gap].value, heap[gap].route, heap[gap].held = value, route, held


@inner
def choose_by(agent: Agent, state: Record, values: Array, price: float) -> None:
    """Want the response to other values than the present ones. They are by the node's routes.

    As in plain play, an approximate response is taken only if it is better than what is held.
    """
    count = 0
    for number in range(state.first_route, state.end_route):
        count = _offer(agent, state, count, number, values[number - state.first_route], price)
    _choose_set(agent, state, count)
    if agent.header[0].response == APPROXIMATE:
        gain = 0.0
        for one in agent.candidates[:count]:
            gain += one.value * (int(agent.routes[one.route].wanted) - int(one.held))
        for one in agent.candidates[: count if gain <= 0 else 0]:
            agent.routes[one.route].wanted = one.held


@inner
def _gather(agent: Agent, state: Record) -> int:
    """List the items worth having, in item order, and clear the node's wants."""
    count = 0
    for number in range(state.first_route, state.end_route):
        count = _offer(agent, state, count, number, value_of(agent.routes, number), state.price)
    return count


@inner
def _offer(agent: Agent, state: Record, count: int, number: int, value: float, price: float) -> int:
    """Add a route's item to the candidates if it is worth having, and return their new count."""
    route = agent.routes[number]
    route.wanted, size = False, agent.sizes[route["item"]]
    if value <= price * size or size > state.capacity:
        return count
    candidate = agent.candidates[count]
    # The price lowers all densities alike. Taking it off them would only break their ties.
    candidate.density, candidate.value, candidate.units = value / size, value - price * size, size
    candidate.route, candidate.held = number, route.held
    agent.ranking[count] = count
    return count + 1


@inner
def _is_preferred(one: Record, other: Record) -> bool:
    return one.held if one.held != other.held else one.route < other.route


@inner
def _outranks(one: Record, other: Record) -> bool:
    if one.density != other.density:
        return one.density > other.density
    return _is_preferred(one, other)


@inner
def _sift_down(agent: Agent, position: int, count: int) -> None:
    """Restore the heap of candidates, densest on top, below `position`."""
    heap, candidates = agent.ranking, agent.candidates
    sinking = heap[position]
    while 2 * position + 1 < count:
        child = 2 * position + 1
        if child + 1 < count and _outranks(candidates[heap[child + 1]], candidates[heap[child]]):
            child += 1
        if not _outranks(candidates[heap[child]], candidates[sinking]):
            break
        heap[position], position = heap[child], child
    heap[position] = sinking


@inner
def _choose_set(agent: Agent, state: Record, count: int) -> float:
    """The densest items while they fit; then what the response makes of the first that does not.

    Return the density of that one.
    """
    heap, candidates, response = agent.ranking, agent.candidates, agent.header[0].response
    for position in range(count // 2 - 1, -1, -1):
        _sift_down(agent, position, count)
    left, room, packed, misfit, favourite = count, state.capacity, 0.0, -1, -1
    while left > 0 and (misfit < 0 or response == EXACT):
        top = heap[0]
        left -= 1
        heap[0] = heap[left]
        _sift_down(agent, 0, left)
        if candidates[top].units <= room:
            agent.routes[candidates[top].route].wanted = True
            room -= candidates[top].units
            packed += candidates[top].value
            if favourite < 0 or _is_preferred(candidates[top], candidates[favourite]):
                favourite = top
        elif misfit < 0:
            misfit = top
    if misfit < 0:
        return 0.0
    single = candidates[misfit]
    if response == EXACT:
        pack_exactly(agent, count, state.capacity, single.value / single.units, packed)
    elif single.value > packed or (
        single.value == packed and _is_preferred(single, candidates[favourite])
    ):
        for k in range(count):
            agent.routes[candidates[k].route].wanted = k == misfit
    return float(single.density)


@inner
def _choose_one_step(agent: Agent, state: Record) -> bool:
    """Algorithm 1's arcs: the best swap of one item for another, or else the best addition."""
    routes, first, end = agent.routes, state.first_route, state.end_route
    held_value, room = 0.0, state.capacity
    for number in range(first, end):
        routes[number].wanted = routes[number].held
        if routes[number].is_lead and routes[number].held:
            held_value += net_value(agent, state, number)
            room -= agent.sizes[routes[number]["item"]]
    gain, leaving, entering = margin(agent, state, held_value, 0.0), -1, -1
    for number in range(end - 1, first - 1, -1):
        if routes[number].is_lead and routes[number].held:
            best = _best_unheld(agent, state, room + agent.sizes[routes[number]["item"]])
            if best >= 0 and net_value(agent, state, best) - net_value(agent, state, number) > gain:
                gain = net_value(agent, state, best) - net_value(agent, state, number)
                leaving, entering = number, best
    if leaving >= 0:
        routes[leaving].wanted = False
    else:
        entering = _best_unheld(agent, state, room)
        if entering < 0 or net_value(agent, state, entering) <= gain:
            return False
        gain = net_value(agent, state, entering)
    routes[entering].wanted = True
    state.pending, state.gain = SWAP if leaving >= 0 else ADD, gain
    return True


@inner
def _best_unheld(agent: Agent, state: Record, room: int) -> int:
    best, highest = -1, 0.0
    for number in range(state.first_route, state.end_route):
        route = agent.routes[number]
        if (
            not route.held
            and net_value(agent, state, number) > highest
            and agent.sizes[route["item"]] <= room
        ):
            best, highest = number, net_value(agent, state, number)
    return best
