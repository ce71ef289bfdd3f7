"""Giving links their bandwidths: from a number, a topology's attribute, or an offered load."""

import numpy as np

from cachegame.base.compiled import Array
from cachegame.base.errors import InputError, listing, note, note_no_effect, plural, quote
from cachegame.topologies.congestion import traffic_of, utilisation
from cachegame.topologies.formats.networks.topology import Link, Topology
from cachegame.topologies.formats.numerals import TRAFFIC_UNITS, is_quantity, looks_numeric
from cachegame.topologies.game import Game
from cachegame.topologies.network import Network
from cachegame.topologies.options.game_options import NO_BANDWIDTH, GameOptions, weights_file


def with_bandwidths(game: Game, options: GameOptions, *, is_from_game: bool) -> Game:
    """Apply `bandwidth` and `offered_load` to a game that has its source's bandwidths, if any."""
    given, load, count = options.bandwidth, options.offered_load, len(game.network.cost)
    if given == NO_BANDWIDTH:
        if load:
            note_no_effect(["--offered-load"], "the bandwidth is none")
        return game.with_bandwidths(None)
    if isinstance(given, float):
        if load:
            note_no_effect(["a number for --bandwidth"], "--offered-load scales it")
        game = game.with_bandwidths(np.full(count, given))
    elif given and not game.is_congested:
        raise InputError(
            f"bandwidth: this source's links have no attribute {quote(given)}; "
            "give a number, or --offered-load alone"
        )
    elif given and is_from_game and given != "bandwidth":
        raise InputError(f"bandwidth: a game's links have the attribute bandwidth, not {given!r}")
    elif load and not game.is_congested:
        game = game.with_bandwidths(np.ones(count))
    if game.is_congested and game.reach:
        raise InputError(
            "reach: cannot go with congestion, since prices would then choose the copy that a "
            "request takes, and paths must stay as they are; use --reach 0 or --bandwidth none"
        )
    is_weighted = options.node_weights == "traffic" or weights_file(options.node_weights)
    if given and is_weighted and not load:
        peak = utilisation(game.network, traffic_of(game).load).max(initial=0)
        note(
            "node weights are normalised, so the rates are not in the unit of the traffic or of "
            f"the bandwidths: with empty caches the fullest link is at {100 * peak:.2g} %; "
            "--offered-load sets that"
        )
    return at_offered_load(game, load) if load else game


def at_offered_load(game: Game, load: float) -> Game:
    """With its bandwidths scaled, so that the fullest link has this utilisation without caches."""
    peak = utilisation(game.network, traffic_of(game).load).max(initial=0)
    if not peak:
        raise InputError("offered_load: no request crosses a link, so there is no load to scale")
    return game.with_bandwidths(game.network.bandwidth * (peak / load))


def read_attribute(topology: Topology, links: list[Link], options: GameOptions) -> Array:
    """The bandwidth of each link record; NaN where it is missing or 0."""
    label = str(options.bandwidth)
    cells = [link.attributes.get(label) for link in links]
    if all(cell is None for cell in cells):
        present = list(dict.fromkeys(name for link in links for name in link.attributes if name))
        others = f"they have {listing(present, 12)}" if present else "give a number"
        raise InputError(f"bandwidth: the links have no attribute {quote(label)}; {others}")
    texts = (cell.strip() for cell in cells if isinstance(cell, str))
    with_unit = next((t for t in texts if is_quantity(t) and not looks_numeric(t)), None)
    if with_unit and not options.offered_load:
        raise InputError(
            f"bandwidth: {quote(with_unit)} has a unit, and a load, which is a rate times a size, "
            "has none; add --offered-load, which keeps only the links' proportions"
        )
    numbers = topology.numbers(links, label, TRAFFIC_UNITS)
    if not (numbers > 0).any():
        raise InputError(f"bandwidth: the attribute {quote(label)} is 0 on every link")
    return np.where(numbers > 0, numbers, np.nan)


def by_link(network: Network, tails: Array, heads: Array, stated: Array) -> Array:
    """Each link's bandwidth. Parallel records add up, and serve the way back unless it has one."""
    is_stated = ~np.isnan(stated)
    if not is_stated.any():
        raise InputError("bandwidth: no link of the largest component has one")
    links = network.find_links(tails[is_stated], heads[is_stated])
    if len(np.unique(links)) < len(links):
        note("the bandwidths of parallel links are added up")
    total = np.bincount(links, stated[is_stated], len(network.cost))
    total = np.where(total > 0, total, total[network.reverse])
    if lacking := int(np.count_nonzero(total == 0)) // 2:
        median = float(np.median(total[total > 0]))
        note(f"{plural(lacking, 'link')} without a bandwidth took the median, {median:g}")
        total[total == 0] = median
    return total
