"""How measures grow with the number of nodes, in each family of networks."""

from collections.abc import Sequence

import numpy as np

from cachegame.studies.rows import SHARES, Row, grouped
from cachegame.studies.summary import lacks_some, pick, summarise
from cachegame.topologies.building.generators import GENERATORS

UNRELATED = "other"  # the family of the networks that no generator made


def family_of(network: str) -> str:
    """A generator without its size: `tree:100:3` is of the family `tree:N:3`."""
    name, _, sized = network.partition(":")
    size, _, parameters = sized.partition(":")
    if name not in GENERATORS or not size[:1].isdigit():
        return UNRELATED
    return f"{name}:N:{parameters}" if parameters else name


def by_size(rows: Sequence[Row], varied: Sequence[str]) -> tuple[list[Row], list[str]] | None:
    """The same study with `nodes` and `family` in the place of `network`.

    None if no family has two sizes, or if two networks would fall together.
    """
    if "network" not in varied:
        return None
    places = {
        network: (family_of(network), nodes)
        for (network,), runs in grouped(rows, ["network"]).items()
        if (nodes := max(run["nodes"] or 0 for run in runs))
    }
    families = {family for family, _ in places.values()}
    if not len(families) < len(places) == len(set(places.values())):
        return None
    placed = [
        row | dict(zip(("family", "nodes"), places[row["network"]], strict=True))
        for row in rows
        if row["network"] in places
    ]
    return placed, ["nodes", "family", *(option for option in varied if option != "network")]


def exponents(rows: Sequence[Row], varied: Sequence[str], measures: Sequence[str]) -> list[Row]:
    """For rows `by_size`: the slope of log(mean) against log(nodes), by least squares.

    A size at which some run had no sink is left out, since the rest are the quicker ones. The
    95 % interval needs three sizes, and shows how far the means are from a power law. Networks
    that differ in more than their size get no exponent.
    """
    from scipy import stats

    summary, series, found = summarise(rows, varied, measures), varied[1:], []
    for measure in (m for m in measures if m not in (*SHARES, "nodes")):
        whole = [line for line in pick(summary, measure) if not lacks_some(line)]
        whole = [line for line in whole if line["family"] != UNRELATED]
        for lines in grouped(whole, series).values():
            nodes, means = np.array([(line["nodes"], line["mean"]) for line in lines], float).T
            if len(set(nodes)) < 2 or means.min() <= 0:
                continue
            fit = stats.linregress(np.log(nodes), np.log(means))
            slope, ends = float(fit.slope), [None, None]
            if len(nodes) > 2:
                half = np.nan_to_num(fit.stderr) * stats.t.ppf(0.975, len(nodes) - 2)
                ends = (slope + np.array([-half, half])).tolist()
            head = {name: lines[0][name] for name in series} | {"measure": measure}
            found.append(
                head | {"sizes": len(nodes), "exponent": slope, "low": ends[0], "high": ends[1]}
            )
    return found
