"""Opening whatever a folder holds: as an object, as a figure, or as one self-contained page."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

from cachegame.analysis.document import ANALYSIS_FORMAT, Analysis
from cachegame.base import values
from cachegame.base.disk import decoding, files
from cachegame.base.errors import InputError, located, note, quote, unknown
from cachegame.base.process import memory
from cachegame.base.progress import Progress, silent
from cachegame.coordinator.results.result import Result, read_result
from cachegame.reports.answers.analysis import describe_analysis
from cachegame.reports.answers.comparison import describe_comparison
from cachegame.reports.answers.study import describe_claims, describe_sweep
from cachegame.reports.comparison_files import read_comparison
from cachegame.reports.figures.comparison_plots import comparison_figure
from cachegame.reports.figures.open_nodes import open_nodes_figure
from cachegame.reports.figures.run_plots import run_figure
from cachegame.reports.finished_sweep import Sweep
from cachegame.reports.pages.page import page
from cachegame.reports.pages.run_page import run_page
from cachegame.reports.reproduction import Reproduction, read_reproduction, studies_in
from cachegame.reports.sweep_folder import read_sweep
from cachegame.studies.comparison_document import COMPARISON_FORMAT, Comparison

_MAIN_FILES = ("study.json", "result.json", "comparison.json", "analysis.json")
Work = Result | Sweep | Reproduction | dict[str, Any]


@contextmanager
def _as_written(source: Any) -> Iterator[None]:
    """A stored file that lacks a key, or has the wrong thing under one, is bad input."""
    try:
        yield
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        if not isinstance(source, str | os.PathLike):
            raise
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{source}: is not as cachegame wrote it: {cause}") from None


def read_folder(location: Any) -> Work:
    """From a folder, or from one file in it."""
    path = Path(values.path(location))
    if not path.exists():
        raise InputError(f"{path}: there is no such folder or file")
    with _as_written(path):
        if path.is_dir():
            present = [path / name for name in _MAIN_FILES if (path / name).is_file()]
            present = [file for file in present if files.bears_format(file)] or present
            if not present and studies_in(path):
                return read_reproduction(path)
            if not present:
                raise InputError(
                    f"{path}: has neither a result.json, a study.json, a comparison.json nor an "
                    "analysis.json; see --out"
                )
            for other in present[1:]:
                note(f"opened {present[0].name}; for the other, give the path {other}")
            path = present[0]
        if path.name == "study.json" or files.bears_format(path, "row", "summary"):
            return read_sweep(path.parent)
        if files.bears_format(path, "claims"):
            return read_reproduction(path.parent)
        if path.name == "comparison.json" or files.bears_format(path, "comparison"):
            return dict(read_comparison(path))
        if path.name == "analysis.json" or files.bears_format(path, "analysis"):
            with located(path):
                found = files.parse_json(decoding.read_text(path))
                files.require_format(found, ANALYSIS_FORMAT)
            return dict(found)
        return read_result(path)


def _opened(source: Any) -> Work:
    if isinstance(source, str | os.PathLike):
        return read_folder(source)
    if isinstance(source, Result | Sweep | Reproduction):
        return source
    if isinstance(source, Mapping) and source.get("format") in (COMPARISON_FORMAT, ANALYSIS_FORMAT):
        return dict(source)
    raise InputError(
        f"must be a folder, a result, a sweep, a comparison or an analysis, not {quote(source)}"
    )


def figure_of(source: Any, kind: str | None = None, **choices: Any) -> Any:
    work = _opened(source)
    with _as_written(source):
        if isinstance(work, Sweep):
            return work.figure(kind, **choices)
        for name in choices:
            raise InputError(f"{name}: only the figures of a sweep take choices")
        if isinstance(work, Reproduction):
            return work.figure(kind)
        if isinstance(work, Result):
            return run_figure(work, kind)
        if work["format"] == ANALYSIS_FORMAT:
            if kind not in (None, "network"):
                raise unknown("figure", kind, ["network"])
            return open_nodes_figure(cast(Analysis, work))
        return comparison_figure(cast(Comparison, work), kind)


def _page(work: Work, progress: Progress) -> str:
    if isinstance(work, Sweep):
        if not work:
            raise InputError("the sweep has no finished runs yet")
        return page(*describe_sweep(work, in_full=True))
    if isinstance(work, Reproduction):
        return page(*describe_claims(work, in_full=True))
    if isinstance(work, Result):
        return run_page(work, progress)
    if work["format"] == ANALYSIS_FORMAT:
        return page(*describe_analysis(cast(Analysis, work), in_full=True))
    return page(*describe_comparison(cast(Comparison, work), in_full=True))


def write_report(source: Any, out: Any = None, progress: Progress = silent) -> Path:
    """Without `out`, into the source's folder; or, if it has none, into the working folder."""
    work = _opened(source)
    home = Path(source) if isinstance(source, str | os.PathLike) else getattr(work, "folder", None)
    home = Path() if home is None else home if home.is_dir() else home.parent
    target = home if out is None else Path(values.path(out))
    target = target / "report.html" if target.is_dir() else target
    if target.exists() and target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{target}: exists and is not a page, so it is not replaced")
    files.require_replaceable([target], lambda path: files.bears_format(path, "report"))
    with _as_written(source), memory.without_collecting():
        text = _page(work, progress)
    files.make_folder(target.parent)
    files.write_text(target, text)
    return target
