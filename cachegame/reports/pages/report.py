"""One self-contained HTML page from whatever a folder holds."""

from pathlib import Path

from cachegame.base import files
from cachegame.base.errors import InputError, located
from cachegame.reports.pages.run_page import run_page
from cachegame.reports.pages.sweep_page import sweep_page
from cachegame.topologies.profiles import RESULT_FORMAT, read_profile_file


def write_report(source: Path, target: Path | None) -> Path:
    """`source` is the folder of a run or a sweep, or a result file."""
    folder = source if source.is_dir() else source.parent
    is_sweep = (source / "study.json").is_file() or source.name == "study.json"
    if source.is_dir() and not is_sweep and not (source / "result.json").is_file():
        raise InputError(f"{source}: has neither a result.json nor a study.json; see --out")
    target = target or folder / "report.html"
    if target.is_dir():
        target = target / "report.html"
    if target.exists() and target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{target}: exists and is not a page, so it is not replaced")
    try:
        if is_sweep:
            text = sweep_page(folder)
        else:
            result = read_profile_file(source)
            with located(source):
                files.require_format(result, RESULT_FORMAT)
                text = run_page(result, folder)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{source}: is not as cachegame wrote it: {cause}") from None
    files.make_folder(target.parent)
    files.write_text(target, text)
    return target
