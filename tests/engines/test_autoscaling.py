"""What is asked of an autoscaler, and for how long. `scripts/cluster` tries a real one."""

import pytest

import cachegame
from cachegame.base.progress import silent
from cachegame.coordinator.engines import engine_choice, ray_internals
from cachegame.coordinator.engines.actors import autoscaling
from cachegame.coordinator.engines.actors.cluster import Cluster
from cachegame.coordinator.engines.actors.machines import Machine, cores_to_ask_for
from cachegame.coordinator.engines.memory_use import Needs
from cachegame.coordinator.engines.ray_internals import Autoscaler

HEAD = Machine("head", "", 0, 64e9)


def test_a_run_asks_for_a_core_an_actor_and_for_more_where_memory_is_short():
    small, large = Needs(0, 1e6, 200, 2000), Needs(0, 20e9, 10**6, 10**7)
    asked = [cores_to_ask_for(small, wanted, [HEAD]) for wanted in (None, "per-node", 7, 999)]
    assert asked == [1, 4, 7, 200]
    assert cores_to_ask_for(large, 2, [HEAD, Machine("roomy", "", 2, 64e9)]) == 2
    assert cores_to_ask_for(large, 2, [HEAD, Machine("tight", "", 2, 4e9)]) in range(12, 16)


def states(ray):
    return [group["state"] for group in ray.util.placement_group_table().values()]


@pytest.mark.parametrize("is_launching", [True, False])
def test_the_wait_has_an_end_and_every_request_is_withdrawn(is_launching, ray, monkeypatch, caplog):
    monkeypatch.setattr(ray_internals, "autoscaler", lambda: Autoscaler(True, is_launching))
    monkeypatch.setattr(autoscaling, "QUIET_SECONDS", 1.5)
    monkeypatch.setenv("CACHEGAME_AUTOSCALER_WAIT", "2" if is_launching else "9999")
    cores = int(ray.cluster_resources()["CPU"])
    with autoscaling.reserving(Cluster(ray, is_private=False), silent) as reservation:
        assert not reservation.grow_to(cores + 2)
        assert (states(ray).count("CREATED"), states(ray).count("PENDING")) == (cores, 0)
    assert set(states(ray)) == {"REMOVED"}
    assert f"waiting up to {2 if is_launching else 9999} s" in caplog.text
    assert f"gave {cores} of {cores + 2} cores" in caplog.text


def test_a_cluster_of_fixed_size_is_asked_for_nothing(ray, monkeypatch):
    monkeypatch.setattr(engine_choice, "will_be_private", lambda _: False)
    before = len(states(ray))
    result = cachegame.run("ring:4", actors=3, no_bound=True)
    assert (result.status, len(states(ray))) == ("sink", before)


def test_a_machine_with_another_version_is_named(ray, monkeypatch):
    monkeypatch.setattr("cachegame.coordinator.engines.actors.cluster.VERSION", "9.9")
    with pytest.raises(cachegame.RunError, match=r"install cachegame 9\.9 .* 127\.0\.0\.1 has 0\."):
        Cluster(ray, is_private=False).machines()


def test_the_wait_goes_on_for_as_long_as_a_machine_is_on_its_way(ray, monkeypatch):
    signs = [True] * 5 + [False] * 999
    monkeypatch.setattr(ray_internals, "autoscaler", lambda: Autoscaler(True, signs.pop(0)))
    monkeypatch.setattr(autoscaling, "QUIET_SECONDS", 0.1)
    with autoscaling.reserving(Cluster(ray, is_private=False), silent) as reservation:
        reservation.grow_to(int(ray.cluster_resources()["CPU"]) + 1)
    assert True not in signs
