"""What is recognised but not read. Each is named, with what to do instead."""

import re
from collections.abc import Iterator
from pathlib import Path

from cachegame.base.errors import InputError
from cachegame.topologies.formats.doubts import Doubt

HEAD_CHARACTERS = 2**16
XML = r"\A<([?!]|[\w:.-]+(\s[^>]*=[^>]*)?>\s*<)"

_AS_LINKS = "write its links as CSV, with the columns source, target and cost"
_AS_GRAPHML = "export it as GraphML from the program that wrote it"
OTHER_XML = f"is XML or HTML, but neither GraphML nor GEXF nor an SNDlib network; {_AS_LINKS}"
_FORMATS = {
    r"^ ?(strict )?(di)?graph( [^\[{\n]*)?\s?\{(?!['}])": (
        "a Graphviz DOT file; convert it with gv2gml, or load it with NetworkX in Python"
    ),
    r"^(network|module) \w+( extends [\w.]+)?\s?\{(?!['}])|^submodules:$": (
        f"an OMNeT++ NED file; {_AS_LINKS}"
    ),
    r"^p (sp|edge|col|max|min) [0-9]+ [0-9]+$": f"a DIMACS file; {_AS_LINKS}",
    r"^set ns \[new Simulator\]|^\$ns (duplex|simplex)-link ": f"an ns-2 script; {_AS_LINKS}",
    r"\Anodedef>": f"a GDF file; {_AS_GRAPHML}",
    r"\Adl\b[\s\S]{0,200}?\bn ?= ?[0-9]": f"a UCINET DL file; {_AS_GRAPHML}",
    r"\ALEDA\.GRAPH$": f"a LEDA file; {_AS_GRAPHML}",
    r"\A\(tlp ": f"a Tulip file; {_AS_GRAPHML}",
    r"\ADEMANDS [0-9]+$": "a list of traffic between nodes; --node-weights FILE takes it",
    r"^network ?= ?[\"']": "a scenario; give it a name that ends in .toml",
}
_OTHER_KINDS = {
    **dict.fromkeys((".xml", ".html", ".htm", ".graphml", ".gexf"), "XML or HTML"),
    **dict.fromkeys((".json", ".jsonl", ".ndjson"), "JSON"),
    **dict.fromkeys((".dot", ".gv"), "DOT"),
    **dict.fromkeys((".yaml", ".yml"), "YAML"),
    **dict.fromkeys((".py", ".cc", ".cpp", ".tcl", ".m", ".r"), "a program"),
    **dict.fromkeys((".adjlist", ".lgl", ".metis"), "a list of each node's neighbours"),
    ".gml": "GML",
    ".brite": "BRITE",
    ".cch": "a Rocketfuel map",
    ".ned": "OMNeT++",
    ".tgf": "Trivial Graph Format",
}

_RUN = "its game is game.json in the same folder, and --start takes a result as the first profile"
_SWEEP = "cachegame report opens the sweep's folder, and study.json there names the network"
_OURS = {
    "result": f"the result of a run; {_RUN}",
    "trace": f"the list of a run's moves; {_RUN}",
    "study": f"the description of a sweep; {_SWEEP}",
    "row": f"the rows of a sweep; {_SWEEP}",
    "summary": f"the summary of a sweep; {_SWEEP}",
    "comparison": "a comparison of policies; its key source names the game",
    "analysis": "the analysis of a game; its key source names the game",
    "check": "the check of a profile; its key source names the game",
    "claims": "the paper's claims, as cachegame reproduce checked them",
    "report": "a report; open it in a browser",
}
_FOLDERS = {
    "result.json": "the folder of a run; give game.json in it, or open it with cachegame report",
    "study.json": "the folder of a sweep; open it with cachegame report, or resume it with --out",
    "comparison.json": "the folder of a comparison; open it with cachegame report",
    "claims.csv": "the folder of the paper's experiments",
}
_OUR_FORMAT = re.compile(
    r'(?:"format": ?"|"format" content="|,)cachegame\.([a-z-]+)/[0-9]+(?:"|$)', re.M
)


def significant_head(text: str) -> str:
    """The start of a text without comment lines, blank lines and runs of spaces."""
    lines = text[:HEAD_CHARACTERS].split("\n")
    if len(text) > HEAD_CHARACTERS and len(lines) > 1:
        lines.pop()  # cut short
    return "".join(f"{line}\n" for raw in lines if (line := " ".join(raw.split()))[:1] not in "#")


def about_extension(suffix: str) -> Iterator[Doubt]:
    if suffix in _OTHER_KINDS:
        yield Doubt(f"the extension {suffix} says {_OTHER_KINDS[suffix]}, but the content does not")


def refuse_other_tools(head: str, further: dict[str, str] | None = None) -> None:
    for pattern, what in (_FORMATS | (further or {})).items():
        if re.search(pattern, head, re.IGNORECASE | re.MULTILINE):
            raise InputError(f"is {what}")


def refuse_our_output(text: str, wanted: str) -> None:
    found = _OUR_FORMAT.search(text[:HEAD_CHARACTERS])
    if found and found[1] not in ("game", "scenario"):
        what = _OURS.get(found[1], f"the {found[1]} that cachegame stored")
        raise InputError(f"is not {wanted} but {what}")


def refuse_folder(path: Path, wanted: str) -> None:
    if path.is_dir():
        held = (what for name, what in _FOLDERS.items() if (path / name).is_file())
        raise InputError(f"is not {wanted} but {next(held, 'a folder; give a file in it')}")
