"""The answers of `sweep` and `reproduce`, finished or not."""

from collections import Counter

from cachegame.base.display import (
    Block,
    Description,
    Pasteable,
    Picture,
    Remark,
    TextTable,
    Verdict,
    and_more,
    show_in_notebooks,
)
from cachegame.base.errors import listing, plural
from cachegame.coordinator.status import Status
from cachegame.reports import sweep_lead, sweep_text
from cachegame.reports.figures.captions import choice_name, measure_title, spelled_options
from cachegame.reports.finished_sweep import TABLES, Sweep, plotted, title_of
from cachegame.reports.repeating import sweep_command
from cachegame.reports.reproduction import Reproduction
from cachegame.reports.wording import with_interval
from cachegame.studies.rows import is_counted
from cachegame.studies.summary import baseline_of, differences, summarise

_MOST_SETTINGS = 60
_CLAIM = "A claim is a difference between two settings on the same seeds, with a 95 % interval."


def describe_sweep(sweep: Sweep, *, in_full: bool = False) -> Description:
    varied, names, drawn = sweep.varied, "<" * len(sweep.varied), plotted(sweep)
    leading = sweep_lead.leading_figures(sweep, varied, drawn)
    found = sweep_lead.findings(sweep, varied, leading)
    sections: dict[str, list[Block]] = {"": [Verdict(text, True) for text in found]}
    if in_full:
        sections[""] = [*_progress(sweep), *sections[""]]
        sections["The answer"] = _pictures(sweep, leading)
        sections |= _differences(sweep)
    elif leading:
        sections[""].append(f"Look first at: {', '.join(f'{kind}.png' for kind in leading)}")
    heading, *lines = sweep_text.overview(sweep, varied, summarise(sweep, varied))
    shown = lines if in_full else lines[:_MOST_SETTINGS]
    sections["Settings"] = [TextTable([heading, *shown], names), *and_more(len(lines) - len(shown))]
    if providers := sweep_text.provider_overview(sweep, varied):
        shown = providers[: _MOST_SETTINGS + 1]
        more = [Remark("providers.csv has the rest.")] if len(shown) < len(providers) else []
        sections["Providers"] = [TextTable(shown), *more]
    if growth := sweep_text.growth_overview(sweep, varied):
        sections["Growth"] = [Remark(sweep_text.GROWTH), TextTable(growth, names)]
    sections["How to read it"] = list(map(Remark, sweep_text.remarks(sweep, varied, sweep.study)))
    errors = Counter(row["error"] for row in sweep if row["status"] == Status.FAILED)
    if in_full and errors:
        rows = [(error, f"{count:,}") for error, count in errors.most_common(50)]
        sections["Failures"] = [TextTable([("Error", "Runs"), *rows]), *and_more(len(errors) - 50)]
    if in_full:
        sections["More plots"] = _pictures(sweep, [kind for kind in drawn if kind not in leading])
        sections["To repeat it"] = [Pasteable(sweep_command(sweep.study))]
    count = "" if in_full else f": {plural(len(sweep), 'run')}"
    return Description(title_of(sweep) + count, sections)


def _pictures(sweep: Sweep, kinds: list[str]) -> list[Block]:
    return [Picture(measure_title(kind), sweep.figure(kind)) for kind in kinds]


def _differences(sweep: Sweep) -> dict[str, list[Block]]:
    varied = sweep.varied
    if not (paired := differences(sweep, varied)):
        return {}
    shares = " Unserved is a share, not a difference." if "unserved" in paired[0] else ""
    table = TextTable(sweep_text.paired_overview(sweep, varied, paired), "<" * len(varied))
    baseline = choice_name(sweep, *baseline_of(sweep, varied, None))
    return {f"Differences from {baseline}": [Remark(sweep_text.PAIRED + shares), table]}


def _progress(sweep: Sweep) -> list[Block]:
    study, statuses = sweep.study, Counter(row["status"] for row in sweep)
    counts = ", ".join(f"{count:,} {status}" for status, count in statuses.most_common())
    done = f"{len(sweep):,} of {plural(sweep.planned, 'run')} are done: {counts}."
    fixed = spelled_options({**study["options"], "seed": study["seed"]})
    return [
        Remark(f"{plural(study['replications'], 'replication')}; {fixed}"),
        Remark(done) if sum(map(is_counted, sweep)) == sweep.planned else Verdict(done, False),
    ]


def describe_claims(found: Reproduction, *, in_full: bool = False) -> Description:
    rows = [
        (
            v["study"],
            v["claim"],
            with_interval(v["difference"], v["low"], v["high"], 3),
            v["verdict"],
        )
        for v in found
    ]
    claims: list[Block] = [
        TextTable([("Study", "The paper finds", "Difference", "Verdict"), *rows], "<<><")
    ]
    if left_out := sum(verdict["pairs_without_sink"] for verdict in found):
        claims.append(f"Left out: {plural(left_out, 'pair')} of runs without a sink (claims.csv).")
    sections = {"Claims": claims}
    if in_full:
        runs = plural(sum(map(len, found.studies.values())), "run")
        claims += [
            Remark(_CLAIM),
            Remark(f"{runs}. Only the claims of finished studies are judged."),
        ]
        sections["Figures"] = [Picture(name, found.figure(name)) for name in found.figures]
    return Description("The paper's experiments", sections)


def _hint_for_sweep(sweep: Sweep) -> str:
    kinds = listing(plotted(sweep), 20) or "nothing"
    return f".figure(kind) draws {kinds}; .table(name) gives {listing(TABLES)}."


def _hint_for_claims(found: Reproduction) -> str:
    return f".figure(kind) draws {listing(found.figures, 20)}; .studies has the sweeps."


show_in_notebooks(Sweep, describe_sweep, _hint_for_sweep)
show_in_notebooks(Reproduction, describe_claims, _hint_for_claims)
