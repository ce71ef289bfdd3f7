"""A network that changes while it runs."""

import json
from unittest import mock

import pytest
from change_trials import change_trial, check_phases
from local_engine import run_on_hosts
from oracle import Oracle
from random_games import exported
from trials import the_run

import cachegame
from cachegame.coordinator.command_line import command_for
from cachegame.coordinator.engines import planning
from cachegame.coordinator.results import played
from cachegame.reports import wording
from cachegame.studies.rows import spelled
from cachegame.topologies.options.changes import cuts
from cachegame.topologies.pieces import rate_models


def run(source="abilene", **options):
    return cachegame.run(source, **{"engine": "sim", "no_bound": True, **options})


def test_brute_force_confirms_every_phase_on_one_host_and_on_several():
    assert "sink" in {change_trial(seed) for seed in [*range(60), 1803]}  # batches overtake


@pytest.mark.parametrize("order", ["async", "random", "upstream-first", "add-swap"])
@pytest.mark.parametrize(
    ("change", "same"),
    [
        ("capacity=1", {"capacity": 1}),
        ("demand=zipf:1.2", {"demand": "zipf:1.2"}),
        ("node-weights=Denver=20", {"node_weights": {"Denver": 20}}),
        ("servers=Houston", {"servers": ["Houston"]}),
        ("cost=uniform:1:9", {"cost": "uniform:1:9"}),
    ],
)
def test_with_one_server_a_changed_run_ends_where_a_fresh_one_does(order, change, same):
    changed = run(change=f"{change}@2.5", order=order, latency=0.3, servers=["Seattle"])
    fresh = run(**{"servers": ["Seattle"]} | same)
    ties = dict.fromkeys(same.get("servers", ()), ())  # to a server, all that it holds is worth 0
    assert changed.phase_game().fingerprint == fresh.fingerprint
    assert (changed.status, changed.profile | ties) == ("sink", fresh.profile | ties)


QUICK = {"speed": 1000, "latency": 2, "items": 2, "demand": [3, 2.5], "cost": "hops"}


def test_of_items_that_are_worth_the_same_the_later_is_evicted():
    game = cachegame.load("line:2", servers=["0"], items=3, capacity=3, demand="zipf:0")
    result = cachegame.run(game, engine="sim", change="capacity=1@settled")
    assert [phase["profile"]["1"] for phase in result.phases] == [["1", "2", "3"], ["1"]]


def test_a_change_of_rates_alone_keeps_the_index_of_the_routes():
    changes = ["node-weights=3=9@settled", "cost=hops@settled"]
    with mock.patch.object(planning, "index_of", wraps=planning.index_of) as indexing:
        result = cachegame.run("line:9", engine="sim", change=changes)
    assert (len(result.phases), indexing.call_count) == (3, 1)
    check_phases(result)


@pytest.mark.parametrize("order", ["async", "round-robin"])
def test_faults_at_settled_come_one_after_another_each_at_a_sink(order, tmp_path):
    options = {"order": order, "latency": 0.5, "no_bound": True}
    calm = cachegame.run(game := cachegame.load("abilene"), engine="sim", **options)
    options |= {"crash": ["Denver@settled+2", "Denver@settled"], "partition": "Seattle@settled"}
    result = cachegame.run(game, engine="sim", out=tmp_path, **options)
    labels = [[], ["partition of Seattle"], ["crash of Denver"], ["crash of Denver"]]
    assert [phase["changes"] for phase in result.phases] == labels
    assert result.phases[1]["start"] == calm.rounds
    crashes = [move for move in result.trace() if move.get("crash")]
    assert [(move["phase"], move["out"]) for move in crashes] == [
        (number, calm.profile["Denver"]) for number in (2, 3)
    ]
    assert result.phases[2]["settling_time"] >= 2
    assert [phase["profile"] for phase in result.phases] == [calm.profile] * 4
    assert [text for _, _, text in wording.marks(result)] == [label for (label,) in labels[1:]]
    check_phases(cachegame.read(tmp_path))
    assert the_run(run_on_hosts(game, 4, **options)) == the_run(result)


def test_word_of_an_eviction_takes_its_time():
    start = {"start": {"1": ["1"], "2": ["2"]}, "servers": ["0"], "capacity": 1}
    result = run("line:3", change="capacity=1=0@5", **start, **QUICK)
    eviction, move = result.trace()
    assert (eviction["time"], eviction["out"], eviction["evicted"]) == (5, ["1"], True)
    assert 7 < move["time"] == 5 + result.phases[1]["settling_time"] < 7.1
    assert (move["node"], move["in"], result.phases[1]["messages"]) == ("2", ["1"], 1)


def test_on_a_new_path_a_node_learns_of_copies_only_by_message():
    """Node 1 must go round by 2 and 3. It takes the better item, until it hears that 2 has it."""
    start = {"start": {"1": ["1"], "3": ["1"]}, "servers": ["0"], "capacity": "default=0,1=1,3=1"}
    result = run("ring:4", cut="0,1@5", **start, **QUICK)
    (move,) = result.trace()
    assert (move["node"], move["in"]) == ("1", ["2"]) and 7 < move["time"] < 9.1


@pytest.mark.parametrize("options", [{}, {"altruism": 0.5, "loss": 0.3, "delay": 1}])
def test_a_change_that_touches_no_path_disturbs_nobody(options):
    paths = cachegame.load("abilene").table("requests")["path"]
    assert not any({"Atlanta", "Houston"} <= set(path) for path in paths)
    _, phase = run(cut="Atlanta,Houston@settled", latency=1, **options).phases
    assert (phase["moves"], phase["messages"], phase["settling_time"]) == (0, 0, 0)


def test_the_order_of_events():
    result = run(
        change=["capacity=1@settled", "capacity=3@settled", "capacity=Denver=0@60"],
        cut=["Denver,Seattle@settled+4", "Atlanta@settled", "Houston,Atlanta@0.5+0.25"],
    )
    assert [phase["changes"] for phase in result.phases] == [
        *([], ["Houston-Atlanta cut"], ["Houston-Atlanta restored"], ["capacity=1"]),
        *(["capacity=3"], ["capacity=Denver=0"], ["Denver-Seattle cut"]),
        *(["Denver-Seattle restored"], ["Atlanta cut"]),
    ]
    starts, statuses = ([phase[key] for phase in result.phases] for key in ("start", "status"))
    assert (starts[:3], starts[5], starts[7] - starts[6]) == ([0, 0.5, 0.75], 60, 4)
    assert statuses[:6] == ["cut_short"] * 2 + ["sink"] * 4
    assert result.phases[0]["settling_time"] is None
    assert sorted(result.phase_game().capacities) == [0] + [3] * 10


def test_a_phase_without_a_sink_plays_until_its_time_or_gives_up():
    timed, waiting = (
        run("no-equilibrium", order="round-robin", change=f"capacity=2@{at}")
        for at in (300, "settled")
    )
    assert [phase["status"] for phase in timed.phases] == ["cut_short", "sink"]
    assert timed.phases[0]["moves"] > 299
    assert [phase["status"] for phase in waiting.phases] == ["cycle", "sink"]


def test_a_node_that_is_cut_off_keeps_its_cache_and_its_requests_are_unserved():
    result = run(cut="Seattle@settled+5", demand="zipf:0.8", servers=["Houston"])
    calm, apart, healed = result.phases
    assert apart["unserved"] == pytest.approx(1 / 11) and healed["unserved"] == 0
    assert apart["profile"]["Seattle"] == calm["profile"]["Seattle"] != []
    assert healed["profile"] == calm["profile"]


def test_a_fault_may_last_across_a_change_or_begin_with_it():
    result = run(crash=["Denver@20+10", "Houston@40"], change=["capacity=1@25", "capacity=2@40"])
    assert [phase["status"] for phase in result.phases] == ["cut_short", "sink", "sink"]
    crashes = [(move["node"], move["phase"]) for move in result.trace() if move.get("crash")]
    assert crashes == [("Denver", 0), ("Houston", 2)]
    assert result.phases[0]["profile"]["Denver"] == [] != result.phases[1]["profile"]["Denver"]


def test_a_demand_file_changes_the_rates_and_nothing_else(write, caplog):
    morning = write("morning.csv", "node,item,rate\nDenver,a,5\nSeattle,b,4\nChicago,c,1\n")
    write("evening.csv", "node,item,rate\nDenver,c,7\nDenver,new,1\nSeattle,a,2\n")
    text = 'network = "abilene"\ndemand = "morning.csv"\nservers = 2\ntotal_capacity = 3\n'
    text += 'change = [{at = 10, demand = "evening.csv"}, "capacity=Seattle=2@20"]'
    result = run(write("day.toml", text))
    first, last = result.game, result.phase_game()
    assert (last.items, last.servers) == (first.items, first.servers)
    assert (last.capacities - first.capacities).tolist() == [1] + [0] * 10
    rows = last.table("requests")
    assert [*zip(rows["node"], rows["item"], rows["rate"], strict=True)] == [
        ("Seattle", "a", 2),
        ("Denver", "c", 7),
        ("Denver", "new", 1),
    ]
    assert first.items == ("a", "b", "c", "new") and "only later demand" in caplog.text
    assert run(change=f"demand={morning}@1", items=["c", "b", "a"]).status == "sink"


@pytest.mark.parametrize("demand", ["zipf:0.8", "uniform", list(range(1, 11))])
def test_a_shuffle_moves_the_rates_of_its_share_of_the_items(demand):
    result = run(change="shuffle=0.4@3", demand=demand)
    before, after = (result.phase_game(k).rate_table().T.tolist() for k in (0, 1))
    assert sorted(before) == sorted(after)
    assert sum(one != other for one, other in zip(before, after, strict=True)) == 4


def test_users_functions_go_on_through_a_change():
    def keep_and_fill(view):
        wanted = sorted(view.values, key=view.values.get, reverse=True)
        return [*view.held, *(i for i in wanted if i not in view.held)][: int(view.capacity)]

    def count_turns(view):
        view.memory["turns"] = view.memory.get("turns", 0) + 1
        return [str(1 + view.memory["turns"] % 10)] if view.values else []

    options = {"change": {"at": 9, "demand": {"Seattle": {"1": 2, "7": 1}}}, "latency": 0.5}
    result = run(response=keep_and_fill, **options)
    assert [phase["status"] for phase in result.phases] == ["sink", "sink"]
    options = {"rule": count_turns, "order": "round-robin", "max_rounds": 6, "cut": "Atlanta@3"}
    result = run(**options)
    assert result.profile["Denver"] == ["7"]
    assert the_run(run_on_hosts(result.game, 3, **options)) == the_run(result)
    times, welfare = result.table("welfare").values()
    area = sum(w * (b - a) for w, a, b in zip(welfare, times, [*times[1:], 6], strict=True))
    assert result.mean_welfare == pytest.approx(area / 6)


@pytest.mark.parametrize("is_stored", [True, False])
def test_a_result_is_stored_read_checked_and_repeated(is_stored, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(played, "STORED_HOPS_LIMIT", 10**6 * is_stored)
    result = run(change="capacity=1@settled", cut=["Denver@settled", "Atlanta@30+1"], out=tmp_path)
    stored = cachegame.read(tmp_path)
    assert (tmp_path / "game-of-phase-4.json").exists() == is_stored
    assert stored.to_dict() == json.loads(json.dumps(result.to_dict()))
    for name in ("welfare", "moves", "phases"):
        assert stored.table(name) == result.table(name)
    check_phases(stored)
    assert cli("check", "abilene", tmp_path, "--json").json["welfare"] == result.welfare
    assert cachegame.check(result.game, result) == cachegame.check(result.phase_game(), result)
    assert cachegame.check(result.game, result)["is_sink"]
    again = cachegame.run(cachegame.load(stored.source, **stored.game_options), **stored.options)
    assert the_run(again) == the_run(result)


def test_a_game_in_pieces_is_never_built_whole(monkeypatch):
    shape = {"items": 900, "servers": 2, "demand": "zipf:0.8", "local_ranking": 0.5, "latency": 0.2}
    events = {"change": ["shuffle=0.5@3", "capacity=1@9"], "cut": "4@6"}
    whole = run("grid:3x3", **shape, **events)
    monkeypatch.setattr(rate_models, "PIECE_CELLS", 500)
    apart = run("grid:3x3", **shape, **events)
    for one, other in zip(apart.phases, whole.phases, strict=True):
        for key in ("welfare", "first_welfare", "unserved", "first_cost"):
            assert one[key] == pytest.approx(other[key])
        assert (one["profile"], one["fingerprint"]) == (other["profile"], other["fingerprint"])
    assert not any("routes" in vars(apart.phase_game(k)) for k in range(4))


@pytest.mark.usefixtures("ray")
def test_on_actors(monkeypatch):
    monkeypatch.setattr(rate_models, "PIECE_CELLS", 50)
    events = {"change": "capacity=1@2.5", "cut": "Denver@settled+3", "latency": 0.2, "loss": 0.1}
    on_ray = run(engine="ray", actors=3, **events)
    assert (the_run(on_ray), on_ray.restarts) == (the_run(run(**events)), 0)
    live = run(engine="ray", actors=2, real_time=0.03, **events)
    check_phases(live)
    assert Oracle(exported(live.phase_game())).is_sink(live.profile)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--change capacity=3", "must be OPTION=VALUE@TIME"),
        ("--change capcity=3@1", "did you mean 'capacity'"),
        ("--change loss=0.1@1", "unknown option of the game 'loss'"),
        ("--change capacity=3@soon", "must be a round or settled"),
        ("--change capacity=Denvr=0@9", "did you mean 'Denver'"),
        ("--change items=5@1", "the items must stay the same"),
        ("--change game=geant@settled", "the nodes must stay the same"),
        ("--change demand=nowhere.csv@1", "nowhere.csv"),
        ("--change shuffle=0.1@1", "fewer than two"),
        ("--change capacity=1@50 --max-rounds 50", "before max_rounds"),
        ("--change servers=5@3 --order upstream-first", "after servers=5: order: upstream-first"),
        ("--cut Denver,Atlanta@1", "no link joins 'Denver' and 'Atlanta'"),
        ("--cut Denver,Atlanta,Houston@1", "two ends of a link, or one node"),
        ("--cut Denver@1+0", "greater than 0"),
    ],
)
def test_a_bad_change_is_refused_before_anything_starts(cli, flags, cause, monkeypatch):
    monkeypatch.setattr("cachegame.coordinator.run.open_engine", None)
    assert cause in cli("run", "abilene", *flags.split()).refusal


def test_a_sweep_varies_cuts_and_summarises_the_recovery(cli, write, tmp_path):
    cuts = ["none", "Denver,Seattle@settled", "Atlanta@4+9"]
    command = ["sweep", "abilene", "--vary", "cut=" + ",".join(cuts), "--replications", 2]
    outcome = cli(*command, "--serial", "--no-bound", "--out", tmp_path / "cuts")
    assert "Settles after change" in outcome.out and "Denver,Seattle@settled " in outcome.out
    rows = cachegame.read(tmp_path / "cuts")
    assert "settling_time" not in rows[0] and (tmp_path / "cuts" / "settling_time.png").exists()
    for row, cut in zip(rows[1:3], cuts[1:], strict=True):
        *_, before, last = run(cut=cut, seed=row["seed"]).phases
        costs = before["cost"]["after"], last["first_cost"], last["cost"]["after"]
        assert tuple(row[f"cost_{when}_change"] for when in ("before", "at", "after")) == costs
        assert row["settling_time"] == last["settling_time"]
    rates = write("rates.csv", "node,item,rate\nDenver,1,5\n")
    study = {"out": tmp_path / "rates", "serial": True, "change": f"demand={rates}@1"}
    cachegame.sweep("abilene", replications=1, **study)
    rates.write_text("node,item,rate\nDenver,2,5\n")
    with pytest.raises(cachegame.InputError, match="the two differ in change"):
        cachegame.sweep("abilene", replications=1, **study)
    with pytest.raises(cachegame.InputError, match="a game in memory"):
        cachegame.sweep("abilene", change={"at": 1, "game": cachegame.load("abilene")})


def test_random_cuts_are_chosen_by_the_games_seed():
    def down(cut, **seeds):
        phases = cachegame.run("abilene", engine="sim", cut=cut, **seeds).phases
        return [{tuple(link) for link in phase["links_down"]} for phase in phases]

    _, three, restored = down("random:3@settled+2", seed=1)
    assert (len(three), restored) == (3, set())
    assert down({"random": 3, "at": 5}, seed=7, game_seed=1)[1] == three != down("random:3@5")[1]
    _, one, more = down(["random:1@5", "random:2@9"], seed=1)
    assert len(one) == 1 and more == three
    assert down([{"nodes": link, "at": 5} for link in three], seed=1)[1] == three
    with pytest.raises(cachegame.InputError, match="has only 14 links"):
        down("random:15@1")
    advice = command_for("run", cachegame.load("abilene"), {"cut": cuts("random:2@3+1")})
    assert advice.endswith("--cut random:2@3+1") and spelled(cuts("random:2@3")) == "random:2@3"


def test_the_catalogue_comes_from_all_files_and_is_stored(cli, write, tmp_path):
    night = write("night.csv", "item,rate,size\nx,5,2\n1,1,1\n")
    flags = ["abilene", "--change", "servers=Houston@5", "--change", f"demand={night}@9"]
    assert cli("run", *flags, "--engine", "sim", "--out", tmp_path / "out").status == 0
    assert cli("check", "abilene", tmp_path / "out").status == 0
    for stored in (tmp_path / "out").glob("game*.json"):
        stored.unlink()  # as for a large game, which only its source builds
    last = cachegame.read(tmp_path / "out").phase_game()
    assert (last.items[-1], last.sizes[-1], last.rate_table()[:, -1].tolist()) == ("x", 2, [5] * 11)


def test_how_one_file_is_read_holds_only_for_files_like_it(write):
    day = write("day.csv", "url,count\na,7\nb,9\n")
    stated = {"demand": day, "demand_format": "trace", "columns": "item=url"}
    for text, total in (("node,item,rate\nDenver,a,50\n", 50), ("url,count\na,30\n", 1)):
        result = run(change=f"demand={write('later.csv', text)}@5", **stated)
        assert result.phase_game().rate_table().sum() == total


def test_a_weight_by_name_is_laid_over_the_traffic():
    result = run("geant", node_weights="traffic", change="node-weights=at1.at=3@5")
    plain, before, after = (
        game.rate_table() for game in (cachegame.load("geant"), result.game, result.phase_game())
    )
    assert (after[0] == 3 * plain[0]).all() and (after[1:] == before[1:]).all()
