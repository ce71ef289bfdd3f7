"""Rules with memory or chance, which a node follows at every turn.

A rule is a module of this folder that is named in `rule_names.py`. It has one function,
`choose(agent, minds, node, key)`, which marks the routes that the node wants. `key` is for its
random draws. The node then takes those, whatever it gains or loses, unless the function has set its
pending move to `NO_MOVE`. It is compiled, so it allocates nothing; `minds.scratch` is its own.
"""

import importlib
from collections.abc import Callable

import numpy as np

from cachegame.agents.node.minds import Minds
from cachegame.agents.node.rule_names import RULES
from cachegame.agents.node.state import Agent
from cachegame.base.compiled import inner

Choose = Callable[[Agent, Minds, int, np.uint64], None]


def _any_from(number: int) -> Choose:
    """One function for this rule and the later ones, since compiled code cannot look in a table."""
    name, *later = list(RULES)[number:]
    own: Choose = importlib.import_module(f"{__name__}.{name.replace('-', '_')}").choose
    if not later:
        return own
    others = _any_from(number + 1)

    @inner
    def choose(agent: Agent, minds: Minds, node: int, key: np.uint64) -> None:
        if minds.manner[0].rule == number:
            own(agent, minds, node, key)
        else:
            others(agent, minds, node, key)

    return choose


follow = _any_from(0)
