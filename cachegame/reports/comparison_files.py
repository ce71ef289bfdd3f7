"""A policy comparison as JSON, CSV and plots."""

from pathlib import Path

from cachegame.base.disk import decoding, files
from cachegame.base.errors import located
from cachegame.replay.scoring import CONGESTION_METRICS, METRICS
from cachegame.reports.csv_tables import write_csv
from cachegame.reports.figures import style
from cachegame.reports.figures.comparison_plots import comparison_figures
from cachegame.studies.comparison_document import COMPARISON_FORMAT, Comparison, flat_counts
from cachegame.studies.rows import Row

_DOCUMENT = "comparison.json"


def prepare_comparison_folder(folder: Path) -> None:
    """Refuse now, rather than after the work, a folder that could not take the files."""
    files.require_replaceable([files.make_folder(folder) / _DOCUMENT])


def write_comparison_files(folder: Path, found: Comparison) -> None:
    with files.carrying(found), files.all_or_nothing():
        files.write_text(folder / _DOCUMENT, files.to_json(found))
        write_csv(folder / "comparison.csv", _policy_rows(found))
        write_csv(folder / "over-time.csv", _window_rows(found))
        write_csv(folder / "hits-by-node.csv", _node_rows(found))
        for name, figure in comparison_figures(found).items():
            style.save(figure, folder, name)
        page = folder / "report.html"
        if files.bears_format(page, "report") and (folder / _DOCUMENT).exists():
            files.remove(page)  # it shows the earlier comparison


def _policy_rows(found: Comparison) -> list[Row]:
    rows, metrics = [], [*METRICS, "efficiency"]
    metrics += [name for name in CONGESTION_METRICS if name in found["policies"][0]]
    for policy in found["policies"]:
        row = {key: policy.get(key) for key in ("policy", "status", *metrics)}
        for metric in metrics:
            low, high = (policy["intervals"] or {}).get(metric, [None, None])
            row |= {f"{metric}_low": low, f"{metric}_high": high}
        remarks = {key: policy.get(key) for key in ("played", "caveat")}
        rows.append({**row, **remarks, **flat_counts(policy), "format": found["format"]})
    return rows


def _node_rows(found: Comparison) -> list[Row]:
    return [
        {"policy": row["policy"], "node": node, "hits": hits, "format": found["format"]}
        for row in found["policies"]
        for node, hits in (row["hits_by_node"] or {"": 0}).items()
    ]


def _window_rows(found: Comparison) -> list[Row]:
    series = found["over_time"]
    return [
        {
            "policy": policy,
            "requests": end,
            "gain": gains[window],
            "hit_ratio": series["hit_ratio"][policy][window],
            "format": found["format"],
        }
        for policy, gains in series["gain"].items()
        for window, end in enumerate(series["requests"])
    ]


def read_comparison(path: Path) -> Comparison:
    """A folder stands for its `comparison.json`."""
    path = path / _DOCUMENT if path.is_dir() else path
    with located(path):
        found: Comparison = files.parse_json(decoding.read_text(path))
        files.require_format(found, COMPARISON_FORMAT)
    return found
