"""The experiments of the paper's simulation section and Appendix J, as studies."""

from typing import Any, NamedTuple

from cachegame.studies.study import Study, make_study

_DEMANDS = ["uniform", "homogeneous"]


class Figure(NamedTuple):
    name: str
    title: str
    study: str
    is_ratio: bool  # efficiency with standard deviations; otherwise welfare and its bound


class _PaperNetwork(NamedTuple):
    title: str
    capacities: list[int]
    idle: list[int]
    trials: int
    order: str


_NETWORKS = {
    "abilene": _PaperNetwork("Abilene", list(range(1, 11)), [0, 2, 4, 6], 100, "random"),
    "geant": _PaperNetwork("GEANT", [1, 2, 4, 6, 8, 12, 16, 20], [0, 4, 8, 12], 20, "random"),
    "grid": _PaperNetwork("Grid", [1, 2, 4, 6, 8, 12, 16], [0, 3, 6, 9], 20, "random"),
    "abilene-unequal": _PaperNetwork(
        "Abilene, unequal sizes", list(range(1, 12)), [0, 2, 4, 6], 20, "upstream-first"
    ),
}
OTHER_TRIALS = 20


def experiments(trials: int | None, seed: int) -> tuple[dict[str, Study], list[Figure]]:
    """`trials` replaces every study's own number of replications."""
    studies, figures = {}, []

    def add(name: str, source: str, count: int, title: str, **vary: Any) -> None:
        options = {"order": _NETWORKS[source].order, "seed": seed}
        studies[name] = make_study(source, options, vary, trials or count)
        title = f"{_NETWORKS[source].title}: {title}"
        if "extra_nodes" not in vary:
            figures.append(Figure(name, title, name, is_ratio=False))
        if "demand" not in vary and "total_capacity" not in vary:
            figures.append(Figure(f"{name}-ratio", title, name, is_ratio=True))

    for source, (_, sizes, idle, count, _) in _NETWORKS.items():
        add(f"{source}-demand", source, OTHER_TRIALS, "demand", capacity=sizes, demand=_DEMANDS)
        add(f"{source}-idle", source, count, "idle nodes", capacity=sizes, idle=idle)
    for source in ("abilene", "abilene-unequal"):
        extra = {"extra_nodes": range(11), "capacity": [1, 2, 4]}
        add(f"{source}-extra", source, OTHER_TRIALS, "extra idle caches", **extra)
    title, units = "capacity added a unit at a time", range(111)
    add("abilene-units-demand", "abilene", 5, title, total_capacity=units, demand=_DEMANDS)
    add("abilene-units-idle", "abilene", 5, title, total_capacity=units, idle=[0, 2, 4, 6])
    return studies, figures
