"""Is this table really rates or requests, with these columns?"""

import re
from collections.abc import Iterator, Mapping
from itertools import chain
from pathlib import Path

from cachegame.base.compiled import Array
from cachegame.base.disk.unpacking import plain_suffix
from cachegame.base.errors import quote
from cachegame.topologies.formats import doubts
from cachegame.topologies.formats.demand.columns import candidates, roles_of
from cachegame.topologies.formats.demand.kinds import Opened
from cachegame.topologies.formats.demand.rate_matrix import EITHER_WAY
from cachegame.topologies.formats.doubts import Doubt, column, flag, words
from cachegame.topologies.formats.numerals import is_missing
from cachegame.topologies.options.game_options import GameOptions

_COUNTS = {
    *("hits", "views", "pageviews", "visits", "downloads", "plays", "clicks", "accesses", "reqs"),
    *("requests", "count", "counts", "cnt", "n", "freq", "frequency", "rate", "rates", "rps"),
    *("weight", "share", "probability", "prob", "popularity", "demand", "total", "sum", "qps"),
}
_TIMES = {
    *("time", "timestamp", "ts", "date", "datetime", "clock", "vtime", "epoch", "unix", "t"),
    *("hour", "day", "week", "month", "year"),
}
_OF_A_REQUEST = {
    *("size", "bytes", "length", "len", "offset", "status", "code", "op", "type", "method"),
    *("id", "index", "seq", "unnamed", "user", "client", "session", "tenant", "pid", "port"),
    *("ttl", "version", "latency", "duration", "delay", "ms", "hit", "hop", "next", "priority"),
    *("rank", "category", "class", "rating", *_TIMES),
}
_SUM = re.compile(
    r"\(?((grand|sub) ?)?(totals?|totale|totaal|sum|summe|somme|suma|gesamt\w*"
    r"|all|overall|合计|合計|итого)\)?:?",
    re.IGNORECASE,
)


def question_columns(
    opened: Opened, nodes: Mapping[str, int], path: Path, options: GameOptions
) -> None:
    """Before the file is read through, from its first rows."""
    if options.demand_format or opened.format not in (None, "w3c"):
        return
    header, chosen = opened.table.header, options.demand_columns
    if chosen:
        # Naming a column that would be found anyway says that the reading is meant.
        is_needed = "item" not in roles_of(header or []) and not opened.format
        found = _about_counts(opened, by_name_only=True) if is_needed else iter(())
    elif header:
        found = chain(
            () if opened.format else _about_counts(opened, by_name_only=False),
            _about_nodes(opened, nodes),
            _about_rivals(opened, nodes),
        )
    else:
        is_list = opened.table.width == 1
        bare = _about_bare_list(opened) if is_list else _about_bare_rates(opened, nodes)
        found = chain(doubts.about_extension(plain_suffix(path)), bare)
    _refuse_on(found, opened)


def question_totals(
    opened: Opened, totals: Array, items: list[str], rows: int, options: GameOptions
) -> None:
    """After the file is read, from the sum of each item's rates."""
    if not options.demand_format and not isinstance(options.items, list):
        found = _about_sums(totals, items) if "rate" in opened.columns else iter(())
        is_bare_list = opened.table.width == 1 and not opened.table.header
        if is_bare_list and items[0] == str(rows - 1) and totals[0] == 1 and rows > 5:
            found = iter([Doubt("the first line may count the others", "if so, start it with #")])
        _refuse_on(found, opened)


def _refuse_on(found: Iterator[Doubt], opened: Opened) -> None:
    table, columns, name = opened

    def shown(cells: list[str]) -> str:
        cell = {r: "/".join(str(column([cells], k)[0]) for k in at) for r, at in columns.items()}
        amount = f"rate {cell['rate']}" if "rate" in cell else "one request"
        anywhere = "every node" if "rate" in cell and "client" not in cell else "some node"
        node = quote(cell["node"]) if "node" in cell else anywhere
        return f"{amount} for {quote(cell['item'])} at {node}"

    name = name or ("rates" if "rate" in columns else "trace")
    doubts.refuse_on(found, map(shown, table.sample), f"--demand-format {name}")


def _unused(opened: Opened) -> Iterator[tuple[int, str, list[str]]]:
    used = {k for listed in opened.columns.values() for k in listed}
    for k, heading in enumerate(opened.table.header or []):
        if k not in used and heading:
            yield k, heading, column(opened.table.sample, k)


def _about_counts(opened: Opened, by_name_only: bool) -> Iterator[Doubt]:
    """A table whose rates have a heading that we do not know would pass for a trace."""
    sample, columns = opened.table.sample, opened.columns
    if columns.keys() & {"rate", "repeats"}:
        return
    keys = [*columns["item"], *columns.get("node", [])]
    distinct = len(set(zip(*(column(sample, k) for k in keys), strict=True)))
    numeric = [(k, h, cells) for k, h, cells in _unused(opened) if doubts.is_numeric(cells)]
    has_times = any(words(heading) & _TIMES for heading in opened.table.header or [])
    # Counts by period have each item once in a period, and several items in each.
    periods = [column(sample, k) for k, _, cells in _unused(opened) if len(set(cells)) < len(cells)]
    is_by_period = any(
        len(set(zip(period, *(column(sample, k) for k in keys), strict=True))) == len(sample)
        and len(set(period)) <= len(sample) / 1.5
        for period in periods
    )
    suspects = []
    for _, heading, cells in numeric:
        is_known = bool(words(heading) & _OF_A_REQUEST)
        is_count = bool(words(heading) & _COUNTS) and not is_known
        is_table = distinct > len(sample) / 2 or is_by_period
        if is_known:
            is_short = "size" in words(heading) and len(sample) < 10
            is_table = distinct == len(sample) and not has_times and not is_short
        if set(cells) != {"1"} and (is_count or (is_table and not by_name_only)):
            suspects.append((not is_count, is_known, heading))
    if suspects:
        remedy = f"if {min(suspects)[2]} is, add {flag('columns', f'rate={min(suspects)[2]}')}"
        if len(suspects) > 1:
            remedy += f"; for a matrix, add {EITHER_WAY}"
        yield Doubt("no column is named rate", remedy)


def _about_nodes(opened: Opened, nodes: Mapping[str, int]) -> Iterator[Doubt]:
    items = column(opened.table.sample, opened.columns["item"][0])
    has_several_rates = "rate" in opened.columns and len(set(items)) < len(items)
    for _, heading, cells in () if "node" in opened.columns else _unused(opened):
        given = [cell for cell in cells if not is_missing(cell)]
        # Where nodes are numbered, any small number is a node's name.
        meanings = {"size", *_TIMES} if has_several_rates else _OF_A_REQUEST | _COUNTS
        is_explained = words(heading) & meanings - {"id", "index"} or words(heading) <= meanings
        is_chance = doubts.is_numeric(given) and (is_explained or len(set(given)) < 2)
        if given and sum(cell in nodes for cell in given) >= 0.8 * len(given) and not is_chance:
            remedy = f"if they make the requests, add {flag('columns', f'node={heading}')}"
            yield Doubt(f"the nodes under {heading} would be left unused", remedy)


def _about_rivals(opened: Opened, nodes: Mapping[str, int]) -> Iterator[Doubt]:
    """Two headings fit one role, neither is the role's own name, and their columns differ."""
    header, sample = opened.table.header or [], opened.table.sample
    for role, (used, *_) in opened.columns.items():
        ours = column(sample, used)
        for k in () if role in words(header[used]) else candidates(header, role):
            theirs = column(sample, k)
            if role == "item":
                differ = (
                    not len(set(zip(ours, theirs, strict=True)))
                    == len(set(ours))
                    == len(set(theirs))
                )
            else:
                fits = set(theirs) <= nodes.keys() if role == "node" else doubts.is_numeric(theirs)
                differ = fits and theirs != ours
            if differ:
                remedy = f"for the second, add {flag('columns', f'{role}={header[k]}')}"
                yield Doubt(f"{header[used]} and {header[k]} could each be the {role}", remedy)


def _about_bare_list(opened: Opened) -> Iterator[Doubt]:
    """One item a line, without a header."""
    items = column(opened.table.sample, 0)
    as_rates = "if these are rates, give them the columns item and rate"
    is_word = [item.replace("_", "").isalpha() for item in items]
    if len(items) > 2 and is_word[0] and not any(is_word[1:]):
        remedy = f"if so, add {flag('columns', f'item={items[0]}')}"
        yield Doubt("the first line may be a heading", remedy)
    elif doubts.is_numeric(items) and (fractions := list(filter(doubts.is_fraction, items))):
        yield Doubt(f"items would be named by numbers such as {fractions[0]}", as_rates)
    elif len(items) > 2 and doubts.is_rising(items[::-1]):
        yield Doubt("the numbers fall from line to line, as counts by rank do", as_rates)


def _about_bare_rates(opened: Opened, nodes: Mapping[str, int]) -> Iterator[Doubt]:
    """Node, item and rate without a header. With numbered items, other tables look the same."""
    first, items, rates = (column(opened.table.sample, k) for k in range(3))
    if not doubts.is_numeric(items):
        return
    rows, pairs = len(items), len(set(zip(first, items, strict=True)))
    has_matrix_shape = rows == len(nodes) or (pairs < rows and opened.table.width == len(nodes))
    if has_matrix_shape or any(map(doubts.is_fraction, items)):
        yield Doubt("it may be a matrix of rates", f"if so, add {EITHER_WAY}")
    elif rows > 9 and all(map(doubts.is_whole, first)) and first == sorted(first, key=int):
        # In `time item size`, an item keeps its size, and does not come at every time.
        keeps_size = len(set(zip(items, rates, strict=True))) == len(set(items)) < rows
        is_sparse = pairs < len(set(first)) * (len(set(items)) - 0.5)
        if doubts.is_rising(first) or pairs < 0.8 * rows or (keeps_size and is_sparse):
            yield Doubt("column 1 may be a time", "for a trace, add --columns item=2")


def _about_sums(totals: Array, items: list[str]) -> Iterator[Doubt]:
    largest = int(totals.argmax())
    others = totals.sum() - totals[largest]
    named = [k for k, item in enumerate(items) if _SUM.fullmatch(item)]
    # Rates of 1, 2 and 3 are no accident of a spreadsheet, so few rows need a label as well.
    is_last_of_many = largest == len(items) - 1 > 4
    is_sum = others > 0 and abs(totals[largest] - others) <= 1e-9 * others and is_last_of_many
    for k in named or [largest] * bool(is_sum):
        if is_sum or (len(items) > 1 and totals[k] >= 0.98 * (totals.sum() - totals[k]) > 0):
            cause = f"the rate of {quote(items[k])} looks like the sum of the others"
            yield Doubt(cause, "if so, delete it from the file")
