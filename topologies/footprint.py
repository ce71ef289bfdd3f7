"""How much memory a game needs."""

from cachegame.base import memory

# Peak use of a whole run, rounded up from the measurements in docs/performance.md.
BYTES_PER_ROUTE = 150
BYTES_PER_NODE = 700
BYTES_PER_LINK = 160


def require_game(nodes: int, links: float, items: int) -> None:
    memory.require(
        nodes * (BYTES_PER_NODE + items * BYTES_PER_ROUTE) + links * BYTES_PER_LINK + items * 400,
        f"a game of {nodes:,} nodes, {links:,.0f} links and {items:,} items",
        "use fewer nodes or items",
    )
