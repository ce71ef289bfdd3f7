"""Columns that no single run can give, since they depend on what it is compared with."""

from collections.abc import Sequence

from cachegame.coordinator.status import Status
from cachegame.studies.rows import Row, grouped, is_counted

# A run whose links stay down has its outage as its last phase, and one without a cut has none.
_OUTAGE_LIKE = {
    "outage_unserved": "unserved",
    "outage_settling_time": "settling_time",
    "outage_moves": "moves_after_change",
    "unserved_before_outage": "unserved_before_change",
    "cost_before_outage": "cost_before_change",
    "cost_at_outage": "cost_at_change",
    "cost_in_outage": "cost_after_change",
}
_NET_LIKE = {"net_welfare": "welfare", "late_net_welfare": "late_welfare"}
_WITHOUT_A_CHANGE = dict.fromkeys(
    ("settling_time", "moves_after_change", "messages_after_change", "unserved"), 0
)


def completed(rows: Sequence[Row], varied: Sequence[str]) -> list[Row]:
    """The rows with the derived columns added. A value that a row has is left as it is."""
    rows = list(rows)
    if any("unserved" in row for row in rows):
        rows = [_with(row, _WITHOUT_A_CHANGE) if _is_undisturbed(row) else row for row in rows]
    if any("net_welfare" in row for row in rows):  # beside those, a run without a price pays none
        rows = [_with(row, {k: row[v] for k, v in _NET_LIKE.items() if v in row}) for row in rows]
    if any("cost_in_outage" in row for row in rows):
        rows = [_with(row, {k: row.get(like) for k, like in _OUTAGE_LIKE.items()}) for row in rows]
    return _with_speed_ups(rows, varied) if "actors" in varied else rows


def comparable(rows: Sequence[Row], varied: Sequence[str]) -> list[Row]:
    """Completed, for means. A rule never stops, so its last move only tells when it was stopped."""
    timeless = dict.fromkeys(("last_move", "last_move_seconds"))
    return [r | timeless if r["status"] == Status.FINISHED else r for r in completed(rows, varied)]


def decided_by_play(rows: Sequence[Row]) -> list[Row]:
    """Where an analysis could not say that an equilibrium exists, a run that reached one can."""
    undecided = [row for row in rows if row.get("equilibrium_exists", False) is None]
    shown = {row["game_id"] for row in undecided if _is_at_an_equilibrium(row)}

    def decided(row: Row) -> Row:
        if row.get("game_id") not in shown or row["equilibrium_exists"] is not None:
            return row
        still_open = [key for key in row["not_decided"].split() if key != "equilibrium_exists"]
        answer = {"equilibrium_exists": True, "equilibria_at_least": 1}
        return row | answer | {"not_decided": " ".join(still_open) or None}

    return list(map(decided, rows))


def _is_at_an_equilibrium(row: Row) -> bool:
    """Of the game that was analysed, which has no congestion and none of the run's changes."""
    is_other_game = "congested_cost" in row or "unserved_before_change" in row
    if is_other_game or "beta" not in row:
        return False
    is_selfish_equilibrium = row["beta"] == 1 and not {"total_payment", "by_provider"} & row.keys()
    is_exact_sink = row["status"] == Status.SINK and row.get("has_exact_response", False)
    return bool(is_selfish_equilibrium or is_exact_sink)


def _is_undisturbed(row: Row) -> bool:
    return is_counted(row) and "settling_time" not in row


def _with(row: Row, more: Row) -> Row:
    return row | {name: value for name, value in more.items() if name not in row}


def _with_speed_ups(rows: list[Row], varied: Sequence[str]) -> list[Row]:
    """Against the run with the same seed and options, on the fewest actors of the study."""
    timed = [row for row in rows if row.get("actors_used") and row.get("solve_seconds")]
    others = [option for option in varied if option != "actors"]
    speed_ups = {}
    for alike in grouped(timed, others).values():
        fewest = min(row["actors_used"] for row in alike)
        bases = {row["replication"]: row for row in alike if row["actors_used"] == fewest}
        for row in (row for row in alike if row["replication"] in bases):
            base, path = bases[row["replication"]], row.get("critical_path_seconds")
            base_path = base.get("critical_path_seconds")
            speed_ups[row["cell"]] = {
                "speed_up": base["solve_seconds"] / row["solve_seconds"],
                "critical_path_speed_up": base_path / path if base_path and path else None,
                "ideal_speed_up": row["actors_used"] / fewest,
            }
    return [_with(row, speed_ups.get(row["cell"], {})) for row in rows]
