"""Update orders, starting profiles, and runs that have no sink."""

from itertools import groupby

import pytest
from oracle import Oracle
from random_games import case, exported, random_game
from trials import close_to, is_acyclic

import cachegame
from cachegame.coordinator.play import sink_detection


def play(source, **options):
    return cachegame.run(source, engine="sim", no_bound=True, **options)


def states(moves, profile=None):
    """The profile before each move, and the move."""
    profile = profile or {}
    for move in moves:
        yield profile, move
        held = {*profile.get(move["node"], ()), *move["in"]} - set(move["out"])
        profile = {**profile, move["node"]: held}
    yield profile, None


def test_one_seed_gives_one_run():
    options = {"delay": 1, "loss": 0.2, "duplicate": 0.2, "start": "random", "crash": "3@1"}
    game = cachegame.load("grid")
    first, again, other = (play(game, seed=seed, **options) for seed in (1, 1, 2))
    assert first.to_dict() | {"seconds": 0} == again.to_dict() | {"seconds": 0}
    assert list(first.trace()) == list(again.trace()) != list(other.trace())


def test_async_nodes_take_a_turn_a_round_on_average():
    game = cachegame.load("star:4000", servers=["0"])  # every leaf moves once, at its first turn
    for inertia in (1, 0.25):
        times = [move["time"] for move in play(game, inertia=inertia).trace()]
        assert len(times) == 3999
        assert sum(times) / len(times) == pytest.approx(1 / inertia, rel=0.06)


def test_delay_makes_async_views_stale():
    oracle = Oracle(exported(game := cachegame.load("geant")))

    def mistakes(delay):
        steps = list(states(play(game, delay=delay).trace()))
        pairs = zip(steps[:-1], steps[1:], strict=True)  # noqa: RUF007
        return sum(oracle.improvement(move["node"], after) > 0 for (_, move), (after, _) in pairs)

    assert mistakes(0) == 0 < mistakes(3)


def test_round_robin_goes_in_node_order():
    result = play("geant", order="round-robin")
    for move in result.trace():
        assert result.game.nodes[round(move["time"] * 22 - 1) % 22] == move["node"]


def test_max_gain_moves_the_node_with_most_to_gain():
    result = play("abilene", order="max-gain", capacity=1)
    oracle = Oracle(exported(result.game))
    for profile, move in list(states(result.trace()))[:-1]:
        assert move["node"] == max(oracle.capacity, key=lambda n: oracle.improvement(n, profile))


def test_add_swap_adds_only_when_nobody_can_swap():
    result = play("abilene", order="add-swap")
    oracle, swaps = Oracle(exported(result.game)), 0
    for profile, move in list(states(result.trace()))[:-1]:
        assert len(move["in"]) == 1
        swaps += len(move["out"])
        for node, held in () if move["out"] else profile.items():
            values = oracle.values(node, profile)
            assert min(values[i] for i in held) >= max(values[i] for i in values.keys() - held)
    assert swaps > 0


def test_upstream_first_needs_one_pass_wherever_dependence_is_acyclic():
    for seed in range(200):
        game, document = random_game(seed, nodes=9)
        if is_acyclic(oracle := Oracle(document)):
            result = play(game, order="upstream-first", response="exact")
            assert result.rounds <= 1
            assert oracle.is_sink(result.profile)
        else:
            with pytest.raises(cachegame.InputError, match="acyclic"):
                play(game, order="upstream-first")


def test_synchronous_moves_cycle_until_the_rhythm_is_broken():
    result = play("synchronous-cycle", order="synchronous")
    assert (result.status, result.oscillating) == ("cycle", ["x", "y"])
    assert result.oscillation["period"] == 2
    assert result.oscillation["items"] == {"x": ["a", "b"], "y": ["a", "b"]}
    # Between x's move and y's the welfare would be 31, but that state never exists.
    assert result.oscillation["welfare"] == {"mean": 21, "least": 20, "greatest": 22}
    for seed in range(10):
        assert play("synchronous-cycle", order="random", seed=seed).status == "sink"
        assert (
            play("synchronous-cycle", order="synchronous", inertia=0.5, seed=seed).status == "sink"
        )


@pytest.mark.parametrize("name", ["no-equilibrium", "line-without-equilibrium"])
@pytest.mark.parametrize("order", ["round-robin", "synchronous", "max-gain", "add-swap"])
def test_a_cycle_comes_back_to_where_it_began(name, order):
    result, oracle = play(name, order=order), Oracle(case(name))
    found, start = result.oscillation, {node: set(held) for node, held in result.profile.items()}
    profiles = [profile for profile, _ in states(found["moves"], start)]
    assert (result.status, profiles[-1]) == ("cycle", start)
    assert {move["node"] for move in found["moves"]} == set(result.oscillating)
    moments = groupby(enumerate(found["moves"], start=1), key=lambda pair: pair[1]["time"])
    welfare = [oracle.welfare(profiles[list(moves)[-1][0]]) for _, moves in moments]
    assert found["welfare"]["least"] == close_to(min(welfare))
    assert found["welfare"]["greatest"] == close_to(max(welfare))
    assert result.beta == close_to(oracle.beta(result.profile))
    circle = found["circle"]
    assert set(zip(circle, circle[1:] + circle[:1], strict=True)) <= oracle.dependence_arcs()


def test_an_unsettled_run_stops_by_its_patience_and_explains_itself():
    short, long = (play("no-equilibrium", patience=rounds) for rounds in (30, 300))
    assert short.status == long.status == "unsettled"
    assert 30 <= short.rounds < 100 < 300 <= long.rounds < 400
    assert long.oscillating == ["1", "2", "3"]
    assert long.oscillation["period"] is None
    welfare = long.oscillation["welfare"]
    assert 390 == welfare["least"] < welfare["mean"] < welfare["greatest"] == 450


def test_rare_skips_get_the_time_they_need():
    for seed in range(10):
        result = play("synchronous-cycle", order="synchronous", inertia=0.99, seed=seed)
        assert result.status == "sink"


def test_patience_does_not_end_a_run_that_is_sure_to_settle():
    assert play("line:300", servers=["0"], patience=1).status == "sink"


def test_limits_end_a_run():
    result = play("geant", max_rounds=1)
    assert (result.status, result.rounds) == ("unsettled", 1)
    assert (
        "--timeout" in play("no-equilibrium", patience=10**7, max_rounds=10**7, timeout=0.05).reason
    )


def test_a_sequence_is_followed_and_can_leave_nodes_out():
    result = play("abilene", sequence="New York,Denver")
    assert [move["node"] for move in result.trace()][:2] == ["New York", "Denver"]
    assert (result.status, result.reason) == (
        "unsettled",
        "the nodes that want to move get no turn",
    )
    assert "Houston" in result.oscillating
    assert play("no-equilibrium", sequence=[5, 4, 3, 2, 1]).status == "cycle"


@pytest.mark.parametrize("order", ["async", "random"])
def test_a_run_from_its_own_sink_makes_no_move(tmp_path, order):
    first = play("geant", out=tmp_path)
    second = play("geant", start=tmp_path / "result.json", order=order, delay=2, loss=0.3)
    assert (second.moves, second.profile) == (0, first.profile)


def test_a_worthless_item_is_kept_while_there_is_room():
    assert play("paradox-after", start={"3": ["b"]}).profile == {"1": ["a"], "2": [], "3": ["b"]}


def test_a_users_order_can_act_as_a_built_in_one():
    for own, name in [
        (lambda view: view.nodes, "round-robin"),
        (lambda view: [view.nodes], "synchronous"),
    ]:
        assert list(play("grid", order=own).trace()) == list(play("grid", order=name).trace())


def test_a_users_response_can_act_as_the_built_in_one():
    def top(view):
        return sorted(view.values, key=view.values.get, reverse=True)[: int(view.capacity)]

    for order in ("random", "synchronous", "max-gain"):
        own = play("grid", response=top, order=order)
        assert list(own.trace()) == list(play("grid", order=order).trace())
    assert Oracle(exported(own.game)).is_sink(play("grid", response=top, delay=1).profile)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"response": lambda view: list(view.values)}, "more than the capacity of 2"),
        ({"response": lambda view: ["nonsense"]}, "does not request"),
        ({"response": lambda view: 1 / 0}, "ZeroDivisionError"),
        ({"order": lambda view: ["Denvr"]}, "did you mean 'Denver'"),
        ({"order": lambda view: None}, "must be a list"),
        ({"start": {"Denver": ["1", "2", "3"]}}, "more than the capacity of 2"),
        ({"sequence": ["Denver"], "order": "random"}, "leave out `order`"),
        ({"capcity": 1}, "did you mean 'capacity'"),
    ],
)
def test_a_mistake_in_python_is_named(options, cause):
    with pytest.raises(cachegame.InputError, match=cause):
        play("abilene", **options)


def test_a_false_sink_is_an_error_and_never_a_result(monkeypatch):
    monkeypatch.setattr(sink_detection, "looks_settled", lambda wave: True)
    with pytest.raises(cachegame.RunError, match="internal error"):
        play("abilene")
