"""Columns that no single run can give, since they depend on what it is compared with."""

from collections.abc import Sequence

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
_WITHOUT_A_CHANGE = dict.fromkeys(
    ("settling_time", "moves_after_change", "messages_after_change", "unserved"), 0
)


def completed(rows: Sequence[Row], varied: Sequence[str]) -> list[Row]:
    """The rows with the derived columns added. A column that a row has is left as it is."""
    rows = list(rows)
    if any("unserved" in row for row in rows):
        rows = [_with(row, _WITHOUT_A_CHANGE) if _is_undisturbed(row) else row for row in rows]
    if any("cost_in_outage" in row for row in rows):
        rows = [_with(row, {k: row.get(like) for k, like in _OUTAGE_LIKE.items()}) for row in rows]
    return _with_speed_ups(rows, varied) if "actors" in varied else rows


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
