"""The built-in rules as a user would write them. As a command, it plays and times one."""

import json
import math
import sys
from collections.abc import Mapping

import cachegame
from cachegame import TurnView

ROUNDS = 20


def _best(values: Mapping[str, float], view: TurnView) -> list[str]:
    ranked = sorted(values, key=values.__getitem__, reverse=True)[: int(view.capacity)]
    return [item for item in ranked if values[item] > 0]


def _drawn(view: TurnView, share: float) -> list[str]:
    best = [view.values[item] for item in _best(view.values, view)]
    if not best:
        return []
    temperature = max(share * sum(best) / len(best), 1e-300)
    excess = {item: (value - best[-1]) / temperature for item, value in view.values.items()}
    weights = {item: math.exp(min(over, 40)) for item, over in excess.items() if over > -40}
    room, taken = len(best), []
    totals = [[1.0] + [0.0] * room]  # of the sets of each size, among the last so many items
    for weight in reversed(weights.values()):
        later = totals[-1]
        totals.append([1.0] + [later[k + 1] + weight * later[k] for k in range(room)])
    for item, weight in weights.items():
        total = totals.pop()[room]
        if room and view.random.random() * total < weight * totals[-1][room - 1]:
            taken.append(item)
            room -= 1
    return taken


def logit(view: TurnView) -> list[str]:
    return _drawn(view, 0.02)


def annealing(view: TurnView) -> list[str]:
    return _drawn(view, 0.2 * (1 - view.time / ROUNDS) ** 2)


def _means(view: TurnView) -> dict[str, float]:
    turns = view.memory["turns"] = view.memory.get("turns", 0) + 1
    means: dict[str, float] = view.memory.setdefault("means", dict.fromkeys(view.values, 0.0))
    for item, value in view.values.items():
        means[item] += (value - means[item]) / turns
    return means


def fictitious(view: TurnView) -> list[str]:
    return _best(_means(view), view)


def perturbed_leader(view: TurnView) -> list[str]:
    means = _means(view)
    usual = sum(means[item] for item in view.held) / max(len(view.held), 1)
    width = 0.25 * usual / math.sqrt(view.memory["turns"])
    noise = view.random.uniform(-width, width, len(means)).tolist()
    return _best({item: means[item] + one for item, one in zip(means, noise, strict=True)}, view)


RULES = {
    "logit": logit,
    "annealing": annealing,
    "fictitious": fictitious,
    "perturbed-leader": perturbed_leader,
}

if __name__ == "__main__":
    source, rule = sys.argv[1:]
    game = cachegame.load(source, items=100, servers=10, capacity=5, demand="zipf:0.8")
    result = cachegame.run(game, rule=RULES[rule], max_rounds=ROUNDS, engine="sim", no_bound=True)
    print(f'{{\n "seconds": {json.dumps(result.seconds)}\n}}')
