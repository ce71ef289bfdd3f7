"""The pages for a sweep and for a reproduction of the paper, finished or not."""

from collections import Counter

from cachegame.base.errors import InputError, plural
from cachegame.coordinator.status import Status
from cachegame.reports import sweep_text
from cachegame.reports.figures.captions import choice_name, measure_title, spelled_options
from cachegame.reports.finished_sweep import Sweep, plotted, title_of
from cachegame.reports.pages import elements
from cachegame.reports.pages.elements import element
from cachegame.reports.reproduction import Reproduction, claims_table
from cachegame.studies.rows import is_counted
from cachegame.studies.summary import baseline_of, differences, summarise


def sweep_page(sweep: Sweep) -> str:
    if not sweep:
        raise InputError("the sweep has no finished runs yet")
    study, varied = sweep.study, sweep.varied
    statuses = Counter(row["status"] for row in sweep)
    counts = ", ".join(f"{count:,} {status}" for status, count in statuses.most_common())
    verdict = f"{len(sweep):,} of {plural(sweep.planned, 'run')} are done: {counts}."
    is_good = sum(map(is_counted, sweep)) == sweep.planned
    pictures = [elements.picture(sweep.figure(k), measure_title(k)) for k in plotted(sweep)]
    heading, *lines = sweep_text.overview(sweep, varied, summarise(sweep, varied))
    fixed = spelled_options({**study["options"], "seed": study["seed"]})
    body = [
        element("p", f"{plural(study['replications'], 'replication')}; {fixed}", "remark"),
        element("p", verdict, "verdict" if is_good else "verdict bad"),
        elements.section("Plots", elements.grid(pictures)),
        elements.section(
            "Settings",
            *(element("p", text, "remark") for text in sweep_text.remarks(sweep, varied, study)),
            elements.table(heading, lines, text_columns=len(varied)),
        ),
    ]
    if growth := sweep_text.growth_overview(sweep, varied):
        table = elements.table(growth[0], growth[1:], text_columns=len(varied))
        body.append(elements.section("Growth", element("p", sweep_text.GROWTH, "remark"), table))
    if paired := differences(sweep, varied):
        heading, *lines = sweep_text.paired_overview(sweep, varied, paired)
        table = elements.table(heading, lines, text_columns=len(varied))
        shares = " Unserved is a share, not a difference." if "unserved" in paired[0] else ""
        remark = element("p", sweep_text.PAIRED + shares, "remark")
        baseline = choice_name(sweep, *baseline_of(sweep, varied, None))
        body.append(elements.section(f"Differences from {baseline}", remark, table))
    if errors := Counter(row["error"] for row in sweep if row["status"] == Status.FAILED):
        table = elements.table(("Error", "Runs"), errors.most_common(50))
        body.append(elements.section("Failures", table))
    return elements.page(title_of(sweep), body)


def reproduction_page(found: Reproduction) -> str:
    heading, *lines = claims_table(found)
    runs = plural(sum(map(len, found.studies.values())), "run")
    remark = "A claim is a difference between two settings on the same seeds, with a 95 % interval."
    pictures = [elements.picture(found.figure(name), name) for name in found.figures]
    body = [
        element("p", f"{runs}. Only the claims of finished studies are judged.", "remark"),
        elements.section(
            "Claims", element("p", remark, "remark"), elements.table(heading, lines, text_columns=2)
        ),
        elements.section("Figures", elements.grid(pictures)),
    ]
    return elements.page("The paper's experiments", body)
