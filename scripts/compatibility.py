"""Prints the tables of docs/compatibility.md, from those that the product goes by."""

from cachegame.base.declaring import flag_for
from cachegame.coordinator import uses
from cachegame.coordinator.run_options import MOTIVES


def verdict(feature: str, use: str) -> str:
    if feature in uses.USES[use].takes:
        return "yes"
    return "no effect" if feature in uses.USES[use].ignores else "refused"


def _name(feature: str) -> str:
    return f"`{flag_for(feature)}`" if feature in uses.FEATURES[len(uses.VARIANTS) :] else feature


def _table(*rows: list[str]) -> str:
    heading, *lines = (f"| {' | '.join(row)} |" for row in rows)
    return "\n".join([heading, f"|{' --- |' * len(rows[0])}", *lines])


def tables() -> list[str]:
    alike: dict[tuple[str, ...], list[str]] = {}
    for feature in uses.FEATURES:
        alike.setdefault(tuple(verdict(feature, use) for use in uses.USES), []).append(feature)
    of_games = (uses.REACH, uses.CONGESTION, uses.UNEQUAL, *MOTIVES)
    return [
        _table(
            ["", *(f"`{use}`" for use in uses.USES)],
            *([", ".join(map(_name, names)), *verdicts] for verdicts, names in alike.items()),
        ),
        _table(
            ["Method", *map(_name, of_games)],
            *(
                [method.capitalize(), *("yes" if one in holds else "no" for one in of_games)]
                for method, holds in uses.METHODS.items()
            ),
        ),
        _table(
            ["This", "Cannot go with", "Since"],
            *([_name(one), _name(other), why] for (one, other), why in uses.CLASHES.items()),
        ),
        _table(
            ["These", "Have no effect with", "Since"],
            *(
                [", ".join(map(_name, names)), _name(other), why]
                for (names, other), why in uses.IDLE.items()
            ),
        ),
    ]


if __name__ == "__main__":
    print(*tables(), sep="\n\n")
