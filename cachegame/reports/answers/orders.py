"""What `analyze --orders` found, in plain words. A cycle is told as a story."""

from cachegame.analysis.document import Analysis, Orders, ToldMove
from cachegame.analysis.orders.verdict import ALWAYS, NEVER, UNDECIDED
from cachegame.base.display import Block, Remark, Verdict
from cachegame.base.errors import listing, plural
from cachegame.reports.answers.equilibria import OBSTACLES
from cachegame.reports.wording import number

_FAIR = "An order is fair if every cache keeps getting turns. Here each acts on a true view."
_PROOFS: dict[str | None, str] = {
    "acyclic": "That is proven, since dependence is acyclic.",
    "elimination": "That is proven by elimination.",
    "search": "That is proven by exhaustive search.",
    "sat": "That rests on elimination, and on two SAT solvers that agree.",
}
_AT_ONCE = {
    True: "Nodes must move at once: an exhaustive search shows that single moves always settle.",
    None: "Some nodes move at once. No cycle of single moves was found, but there may be one.",
    False: "One node moves at a time.",
}


def describe_orders(analysis: Analysis) -> dict[str, list[Block]]:
    found = analysis["orders"]
    if found["verdict"] == UNDECIDED:
        why = OBSTACLES.get(obstacle := analysis["obstacles"]["orders"], obstacle)
        lines: list[Block] = [f"Whether some fair order never settles is not decided: {why}."]
    elif found["verdict"] == ALWAYS:
        always = "Every fair order settles, from any start, even if nodes move at once."
        lines = [Verdict(always, True), _PROOFS[found["proof"]]]
    elif found["verdict"] == NEVER:
        never = "No order settles, from any start: this game has no sink."
        lines = [Verdict(never, False), _PROOFS[found["proof"]]]
    else:
        return {"Fair orders": [*_can_cycle(found), Remark(_FAIR)], "The cycle": _story(found)}
    return {"Fair orders": [*lines, Remark(_FAIR)]}


def _can_cycle(found: Orders) -> list[Block]:
    reached = "No way to it from empty caches was found, so it may need its own start."
    if (way := found["way_from_empty"]) is not None:
        together = ", with nodes moving at once" if any(len(turn) > 1 for turn in way) else ""
        reached = f"It was reached from empty caches, in {plural(len(way), 'turn')}{together}."
    sink = "The game has a sink, so the order is at fault."
    return [
        Verdict("Some fair order never settles. Its schedule was checked by playing it.", False),
        sink if found["can_settle"] else "Whether the game has a sink at all is not decided.",
        _AT_ONCE[found["must_move_at_once"]],
        reached,
    ]


def _story(found: Orders) -> list[Block]:
    assert found["schedule"]
    start, turns, moving = found["schedule"]["start"], found["schedule"]["turns"], found["moving"]
    untold = found["moves"] - len(found["story"])
    return [
        f"{plural(len(moving), 'node')} make {found['moves']:,} moves in a round of "
        f"{plural(len(turns), 'turn')}. Any other node is content when its turn comes.",
        "At the start:",
        *(
            f"  node {node} holds {listing(start.get(node, [])) or 'nothing'}"
            for node in moving[:20]
        ),
        *([f"  and {len(moving) - 20:,} more nodes will move"] if len(moving) > 20 else []),
        "Then:",
        *map(_sentence, found["story"]),
        *([f"  and {plural(untold, 'more move')}"] if untold else []),
        "That is the start again.",
    ]


def _sentence(move: ToldMove) -> str:
    worth = move["value_in"], move["value_out"]
    digits = next((k for k in (4, 8) if number(worth[0], k) != number(worth[1], k)), 12)
    acts = [
        f"{verb} {listing(items)} (worth {number(value, digits)})"
        for verb, items, value in zip(
            ("takes", "drops"), (move["in"], move["out"]), worth, strict=True
        )
        if items
    ]
    since = ""
    if cause := move["cause"]:
        since = (
            f", since node {cause['node']} {'took' if cause['took'] else 'dropped'} {cause['item']}"
        )
    return f"  turn {move['turn']}: node {move['node']} {' and '.join(acts)}{since}"
