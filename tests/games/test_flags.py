"""Slips on the command line: a flag given twice, another tool's word, a list for one value."""

import pytest


@pytest.mark.parametrize(
    ("flags", "capacities", "said"),
    [
        ("--capacity 5 --capacity 1=0", [5, 0, 5], ""),
        ("--capacity=0=1 --capacity 2=7 --capacity 1=3", [1, 3, 7], ""),
        ("--capacity 0=1 --capacity 0=4", [4, 2, 2], "0=4 is used, not 1"),
        ("--capacity 1=0 --capacity 5", [5, 5, 5], "5 is used, not 1=0"),
        ("--total-capacity 3 --total-capacity 6", [2, 2, 2], "6 is used, not 3"),
        ("--capacity 5 --capacity 5", [5, 5, 5], ""),
    ],
)
def test_a_repeated_flag_merges_by_name_or_says_which_is_used(cli, flags, capacities, said):
    outcome = cli("export", "line:3", *flags.split())
    assert [node["capacity"] for node in outcome.json["nodes"]] == capacities
    assert said in outcome.err if said else not outcome.err


def test_the_rule_holds_for_a_commands_own_flags(cli):
    assert "b=2 is used, not a=1" in cli("run", "nothing", "--out", "a=1", "--out", "b=2").err


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ("run abilene --cache-size 3", "--capacity"),
        ("export abilene --num-contents=3", "--items"),
        ("export abilene --alpha 0.8", "--demand"),
        ("sweep abilene --out x --runs 3", "--replications"),
        ("sweep abilene --out x --capacity 1,2,4", "use --vary capacity=1,2,4"),
        ("sweep abilene --out x --order random,async", "use --vary order=random,async"),
        ("sweep abilene --out x --seed 1,2,3", "use --replications 3"),
        ("run abilene --loss 0.1,0.2", "cachegame sweep with --vary loss=0.1,0.2"),
    ],
)
def test_a_slip_is_answered_with_the_right_flag(cli, arguments, advice):
    assert advice in cli(*arguments.split()).refusal
