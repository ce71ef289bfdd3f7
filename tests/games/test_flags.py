"""Slips on the command line: a flag given twice, another tool's word, a list for one value."""

import re

import pytest

import cachegame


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


@pytest.mark.parametrize(
    "flags",
    [
        *(
            f"export line:3 --items {count}"
            for count in ("10,000", "1,500", "10.000", "10k", "1-50")
        ),
        "export line:3 --items 1,000,000",
        "export line:3 --sizes 1,024 --items 2",
        "sweep line:3 --out x --vary capacity=1,000",
    ],
)
def test_a_slip_in_a_number_is_no_list(cli, flags):
    assert re.search("plain digits|one number|without one", cli(*flags.split()).refusal)


def test_a_comma_at_the_end_makes_names_of_numbers(cli):
    items = cli("export", "line:3", "--items", "10,000,").json["items"]
    assert [item["id"] for item in items] == ["10", "000"]


def test_a_name_with_a_comma_is_quoted_alike_everywhere(cli, write):
    net, name = (
        write("n.csv", 'from,to\n"Washington, DC",B\nB,C\nC,"Washington, DC"\n'),
        '"Washington, DC"',
    )
    for flag, text in [
        *(("--servers", text) for text in ("{},B", "default={}")),
        *(("--cut", text) for text in ("{}@1", "{},B@1")),
        ("--crash", "{}@1"),
        ("--capacity", "B=1,{}=3"),
    ]:
        assert cli("run", net, "--engine", "sim", flag, text.format(name)).status == 0
        refusal = cli("run", net, "--engine", "sim", flag, text.format(name.strip('"'))).refusal
        assert f"'{name}'" in refusal
    for option, text in [
        ("servers", "{},B"),
        ("cut", "none,{},B@1,{}@2"),
        ("crash", '{}@1,"B,C@1"'),
        ("capacity", "{}=0,{}=3"),
    ]:
        rows = cachegame.sweep(
            net, vary={option: text.format(name, name)}, replications=1, serial=True
        )
        assert len(rows) == (3 if option == "cut" else 2)
