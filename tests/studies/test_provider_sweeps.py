"""Providers and prices in sweeps and on pages."""

import csv

import pytest
from trials import words_in

import cachegame

SMALL = {"replications": 2, "serial": True, "items": 4}


def test_rows_tables_and_figures_say_what_each_provider_gains(fewer_plots, cli, tmp_path):
    flags = ["--providers", 2, "--vary", "storage_price=0,30", "--replications", 2, "--serial"]
    said = cli("sweep", "ring:6", *flags, "--out", tmp_path).out
    rows = cachegame.read(tmp_path)
    again = cachegame.run(
        "ring:6", providers=2, storage_price=30, seed=rows[1]["seed"], engine="sim"
    )
    assert [one["net_gain"] for one in rows[1]["by_provider"]] == again.table("providers")[
        "net_gain"
    ]
    assert (rows[1]["net_welfare"], rows[1]["copies"]) == (
        again.net_welfare,
        sum(again.copies.values()),
    )
    with (tmp_path / "providers.csv").open() as table:
        assert [line["provider"] for line in csv.DictReader(table)] == ["P1", "P2"] * 4
    assert "Served by its own caches" in said and "leave storage out" in said
    assert "Each replication draws its own regions" in words_in(rows.figure("provider_gain"))


def test_other_regions_of_one_game_are_analysed_apart(fewer_plots):
    rows = cachegame.sweep("no-equilibrium", providers=2, analyze=True, replications=2, serial=True)
    assert len({row["game_id"] for row in rows}) == 2


def test_a_sweep_is_another_once_its_table_of_providers_changes(fewer_plots, write, tmp_path):
    table = write("owners.csv", "node,provider\n0,X\n1,X\n")
    cachegame.sweep("ring:4", providers=table, out=tmp_path / "out", **SMALL)
    write("owners.csv", "node,provider\n0,X\n2,X\n")
    with pytest.raises(cachegame.InputError, match="differ in providers"):
        cachegame.sweep("ring:4", providers=table, out=tmp_path / "out", **SMALL)


def test_the_map_shows_the_regions_and_no_net_bound_over_gross_welfare(open_report, tmp_path):
    owners = {"default": "<b>West</b>", "Chicago": "East", "Atlanta": "East"}
    result = cachegame.run(
        "abilene", providers=owners, storage_price=9000, engine="sim", out=tmp_path
    )
    page = open_report(tmp_path)
    assert page.locator("#regions li").all_text_contents() == ["<b>West</b>", "East"]
    colours = [halo.get_attribute("fill") for halo in page.locator(".halos circle").all()]
    assert sorted(map(colours.count, set(colours))) == [2, 9]
    assert result.upper_bound < result.welfare and page.evaluate("data.bound") is None
    assert "upper bound" not in words_in(cachegame.figure(result, "welfare"))
    assert "East" in words_in(cachegame.figure(result, "network"))


def test_the_replay_tells_a_move_that_only_drops_a_copy(open_report, tmp_path):
    cachegame.run(
        "paradox-before", start={"1": ["b"]}, storage_price=99, engine="sim", out=tmp_path
    )
    assert ": 1 drops b." in open_report(tmp_path).inner_text("#now")
