"""A large catalogue is worked on in strips of many items, which changes no answer."""

import dataclasses
import json

import numpy as np
import pytest
from trials import the_run

import cachegame
from cachegame.coordinator.welfare import dual, purchases
from cachegame.coordinator.welfare.relaxation import relaxation_bound
from cachegame.topologies.pieces import rate_models

ITEMS, WIDTH = 240, 40
SIZES = np.random.default_rng(0).integers(1, 4, ITEMS).tolist()
GAMES = [
    {"demand": "zipf:0.8"},
    {"demand": "zipf:0"},  # nothing but ties
    {"demand": "zipf:1.2", "servers": 3, "idle": 4, "sizes": SIZES, "capacity": 4},
    {"demand": "zipf:default=0.8,3=2", "local_ranking": 0.2, "servers": 2, "replicas": 2},
    {"servers": 2, "sizes": SIZES, "capacity": 3},
]


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(rate_models, "PIECE_CELLS", 6 * WIDTH)


def both(options):
    game = cachegame.load("barabasi-albert:12", **{"items": ITEMS, "capacity": 2, **options})
    return game, dataclasses.replace(game, requests=game.requests.whole())


def same(found, expected):
    close = json.loads(json.dumps(expected), parse_float=lambda t: pytest.approx(float(t), 1e-9))
    return json.loads(json.dumps(found)) == close


@pytest.mark.parametrize("options", GAMES)
@pytest.mark.parametrize("altruism", [0, 0.5])
def test_strips_give_the_result_and_the_certificate_of_the_whole(options, altruism):
    game, whole = both(options)
    how = {"engine": "sim", "no_bound": True, "altruism": altruism, "max_rounds": 30}
    result = cachegame.run(game, **how)
    assert same(the_run(result), the_run(cachegame.run(whole, **how)))
    assert result.fingerprint == game.fingerprint == whole.fingerprint
    early = {node: [i for i in held if int(i) <= WIDTH] for node, held in result.profile.items()}
    for profile in ({}, early, {**early, "5": [str(ITEMS)]}):
        for response in ("exact", "approximate"):
            checks = [
                cachegame.check(g, profile, response=response, altruism=altruism)
                for g in (game, whole)
            ]
            assert same(*checks)


def test_one_wanted_item_in_an_uncached_piece_is_found():
    game, _ = both(GAMES[0])
    sink = cachegame.run(game, engine="sim", no_bound=True).profile
    rates = game.requests.model.rates.copy()
    rates[0, 150] = 1
    model = game.requests.model._replace(rates=rates)
    tempted = dataclasses.replace(game, requests=dataclasses.replace(game.requests, model=model))
    assert cachegame.check(game, sink)["is_sink"]
    assert len(cachegame.check(tempted, sink)["deviations"]) == 11  # all but the server


@pytest.mark.parametrize("options", GAMES)
def test_the_dual_on_strips_is_close_above_the_programme(options, monkeypatch):
    monkeypatch.setattr(purchases, "_TABLE_CELLS", 500)  # so that a strip takes several goes
    game, whole = both(options)
    ratio = dual.dual_bound(game, game.pieces()).bound / relaxation_bound(whole).bound
    assert 1 - 1e-9 < ratio < 1.005


def test_a_kept_run_builds_no_route_and_no_name_for_each_node(tmp_path, monkeypatch):
    monkeypatch.setattr("cachegame.coordinator.welfare.bound.LP_NONZEROS", 0)
    monkeypatch.setattr("cachegame.coordinator.results.played.STORED_HOPS_LIMIT", 0)
    game = cachegame.load("barabasi-albert:12", items=ITEMS, demand="zipf:2")
    result = cachegame.run(game, engine="sim", out=tmp_path)
    assert result.bound_method == "dual"
    assert "routes" not in vars(game) and "ids" not in vars(game.network)
    assert cachegame.read(tmp_path).to_dict() == result.to_dict()


@pytest.mark.parametrize("options", GAMES[2:])
def test_the_copies_that_the_dual_buys_lie_where_the_whole_game_has_them(options, monkeypatch):
    monkeypatch.setattr(dual, "_rounds", lambda _: [(3, 1.0)])  # before rounding can steer it
    in_strips, whole = (dual.dual_bound(game) for game in both(options))
    assert in_strips.bound == pytest.approx(whole.bound)
    assert whole.shares.any() and (in_strips.shares == whole.shares).all()
