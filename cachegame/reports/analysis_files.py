"""An analysis as JSON, with its best placement, its schedule and the picture of its state graph."""

from pathlib import Path

from cachegame.analysis.document import Analysis
from cachegame.base.disk import files
from cachegame.coordinator.run_options import MOTIVES
from cachegame.coordinator.schedules import SCHEDULE_FILE, schedule_in
from cachegame.reports.figures.state_graph import NAME, save_state_graph
from cachegame.reports.own_files import FIGURE_FORMAT
from cachegame.topologies.profiles import PLACEMENT_FILE, PLACEMENT_FORMAT, placement_in


def prepare_analysis_folder(folder: Path, *, orders: bool) -> None:
    """Refuse now, rather than after the work, a folder that could not take the files."""
    files.require_replaceable(
        [
            files.make_folder(folder) / "analysis.json",
            folder / PLACEMENT_FILE,
            *[folder / SCHEDULE_FILE] * orders,
        ]
    )


def write_analysis_files(folder: Path, found: Analysis) -> None:
    with files.carrying(found), files.all_or_nothing():
        files.write_text(folder / "analysis.json", files.to_json(found))
        motives = {name: value for name, value in found.items() if name in MOTIVES}
        placement = placement_in(found, found["optimum_profile"], motives)
        files.write_text(
            folder / PLACEMENT_FILE, files.to_json({"format": PLACEMENT_FORMAT, **placement})
        )
        if found.get("orders", {}).get("schedule"):
            files.write_text(folder / SCHEDULE_FILE, files.to_json(schedule_in(found, MOTIVES)))
        if (dynamics := found.get("dynamics")) and dynamics["graph"]:
            save_state_graph(found["source"], dynamics["graph"], dynamics["endings"], folder)
        else:  # an earlier picture would be of another analysis
            for path in (folder / f"{NAME}.png", folder / f"{NAME}.pdf"):
                if path.is_file() and FIGURE_FORMAT.encode() in path.read_bytes():
                    files.remove(path)
