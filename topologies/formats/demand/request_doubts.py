"""Is this table really rates or requests, with these columns?

Each `_about_` function looks for one way in which the reading could be wrong, and yields a `Doubt`
if it finds signs of it. Any doubt refuses the file, unless the user has stated its format.
"""

import re
from collections.abc import Container, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path

from cachegame.base import values
from cachegame.base.compiled import Array
from cachegame.base.disk.unpacking import plain_suffix
from cachegame.base.errors import note, quote
from cachegame.topologies.formats import doubts, unread
from cachegame.topologies.formats.demand.columns import (
    COUNTS,
    OF_A_REQUEST,
    candidates,
    choice_of,
    is_known_heading,
    roles_of,
)
from cachegame.topologies.formats.demand.kinds import Opened
from cachegame.topologies.formats.demand.not_items import SEE_WEIGHTS, about_items
from cachegame.topologies.formats.demand.rate_matrix import EITHER_WAY
from cachegame.topologies.formats.doubts import Doubt, column, flag
from cachegame.topologies.formats.headings import TIMES, TOTAL, consists_of, words
from cachegame.topologies.formats.numerals import is_missing
from cachegame.topologies.options.game_options import GameOptions

_WORD = re.compile(r"[^\W\d]{2,}[-.]?[0-9]{0,3}[^\W\d]*")
_COUNTED = {"view", "hit", "play", "visit", "download", "click", "access", "request", "num", "of"}


def question_columns(
    opened: Opened, nodes: Mapping[str, int], path: Path, options: GameOptions
) -> None:
    """Refuse a doubtful choice of columns, from the first rows alone."""
    if options.demand_format or opened.format not in (None, "w3c"):
        return
    header, chosen = opened.table.header or [], options.demand_columns
    if "item" in chosen and "item" in roles_of(header) and len(candidates(header, "item")) == 1:
        return  # naming a column that would be found anyway says that the reading is meant
    found = chain(
        _about_rivals(opened, nodes, chosen),
        () if opened.format else _about_counts(opened, is_item_stated="item" in chosen),
        () if opened.format and chosen else _about_nodes(opened, nodes),
        _about_outer_rows(opened) if header and not chosen else (),
    )
    if not header and not chosen:
        bare = _about_bare_list(opened) if opened.table.width == 1 else _about_bare_rates(opened)
        found = chain(unread.about_extension(plain_suffix(path)), bare)
    if not chosen and "item" not in roles_of(header):  # then the cells must not say otherwise
        items = column(opened.table.sample, opened.columns["item"][0])
        found = chain(about_items(items, nodes), found)
    _refuse_on(found, opened)


def question_totals(
    opened: Opened, totals: Array, items: Sequence[str], rows: int, options: GameOptions
) -> None:
    """Refuse a reading that the items' total rates make doubtful, once the file is read."""
    table, columns, found = opened.table, opened.columns, list[Doubt]()
    if "rate" in columns:
        found += () if isinstance(options.items, list) else _about_sums(totals, items)
    elif totals.max() == 1 < rows - 1 and not opened.format:
        cause = "nothing in this trace is requested twice"
        if "item" in options.demand_columns:
            note(f"{cause}; if a column holds counts, add it to --columns as rate")
        else:
            found.append(Doubt(cause, "if it lists rates, or counts by rank, see --columns rate="))
    elif table.width == 1 and items[0] == str(rows - 1) and totals[0] == 1 and rows > 5:
        found += [Doubt("the first line may count the others", "if so, delete it")]
    if columns["item"][0] == 0 and (line := table.ledger.lookalikes.get(table.width)):
        found.append(Doubt(f"the comment {quote(line)} may be a row", "if so, quote its item"))
    _refuse_on(iter(() if options.demand_format else found), opened)


def _refuse_on(found: Iterator[Doubt], opened: Opened) -> None:
    table, columns, name, _ = opened

    def shown(cells: list[str]) -> str:
        cell = {r: "/".join(str(column([cells], k)[0]) for k in at) for r, at in columns.items()}
        amount = f"rate {cell['rate']}" if "rate" in cell else "one request"
        anywhere = "every node" if "rate" in cell and "client" not in cell else "some node"
        node = quote(cell["node"]) if "node" in cell else anywhere
        return f"{amount} for {quote(cell['item'])} at {node}"

    name = name or ("rates" if "rate" in columns else "trace")
    doubts.refuse_on(found, map(shown, table.sample), f"--demand-format {name}")


def _about_counts(opened: Opened, is_item_stated: bool) -> Iterator[Doubt]:
    """A table whose rates have a heading that we do not know would pass for a trace."""
    sample, columns, unused = opened.table.sample, opened.columns, opened.unused()
    keys = [column(sample, k) for k in (*columns["item"], *columns.get("node", []))]
    distinct, rows, suspects = doubts.count_distinct(*keys), len(sample), {}
    is_timeless = not any(words(heading) & TIMES for heading, _ in unused)
    # Counts by period have each item once in a period, and several items in each.
    periods = [cells for _, cells in unused if len(set(cells)) <= rows / 1.5]
    is_table = distinct > rows / 2 or any(doubts.count_distinct(p, *keys) == rows for p in periods)
    for heading, cells in () if columns.keys() & {"rate", "repeats"} else unused:
        is_known = bool(words(heading) & OF_A_REQUEST) or is_known_heading(heading)
        says_count = bool(words(heading) & COUNTS)
        is_of_requests = says_count and consists_of(heading, COUNTS | _COUNTED)  # not `like_count`
        fits = distinct == rows > 2 and is_timeless if is_known or is_item_stated else is_table
        is_amount = doubts.is_numeric(re.sub(r" [a-z/]+$", "", cell) for cell in cells)
        if is_amount and set(cells) != {"1"} and (fits or (says_count and not is_known)):
            suspects[heading] = not is_of_requests, is_known
    if likeliest := [name for name, rank in suspects.items() if rank == min(suspects.values())]:
        more = f"; for a matrix, add {EITHER_WAY}" if len(likeliest) > 1 else ""
        yield Doubt("no column is named rate", choice_of("rate", likeliest) + more)


def _about_nodes(opened: Opened, nodes: Mapping[str, int]) -> Iterator[Doubt]:
    items = column(opened.table.sample, opened.columns["item"][0])
    has_several_rates = "rate" in opened.columns and len(set(items)) < len(items)
    for heading, cells in () if opened.columns.keys() & {"node", "client"} else opened.unused():
        given = [cell for cell in cells if not is_missing(cell)]
        # Where nodes are numbered, any small number is a node's name.
        meanings = {"size", *TIMES} if has_several_rates else OF_A_REQUEST | COUNTS
        is_explained = words(heading) & meanings - {"id", "index"} or words(heading) <= meanings
        is_chance = doubts.is_numeric(given) and (is_explained or len(set(given)) < 2)
        if doubts.are_mostly(given, nodes) and not is_chance:
            remedy = f"if they make the requests, add {flag('columns', f'node={heading}')}"
            yield Doubt(f"the nodes under {heading} would be left unused", remedy)


def _about_rivals(
    opened: Opened, nodes: Mapping[str, int], chosen: Container[str]
) -> Iterator[Doubt]:
    """Two headings fit one role, neither is the role's own name, and their columns differ."""
    header, sample = opened.table.header or [], opened.table.sample
    for role, (used, *_) in opened.columns.items():
        ours = column(sample, used)
        for k in () if role in chosen or role in words(header[used]) else candidates(header, role):
            theirs = column(sample, k)
            fits = set(theirs) <= nodes.keys() if role == "node" else doubts.is_numeric(theirs)
            if not doubts.are_paired(ours, theirs) if role == "item" else fits and theirs != ours:
                remedy = choice_of(role, [header[used], header[k]])
                yield Doubt(f"{header[used]} and {header[k]} could each be the {role}", remedy)


def _about_outer_rows(opened: Opened) -> Iterator[Doubt]:
    """Units below the header, or totals at the end, would pass for a request."""
    sample = opened.table.sample
    if len(sample) > 3 and "rate" not in opened.columns:
        has_digits = [bool(re.search(r"\d", "".join(cells))) for cells in sample]
        if not has_digits[0] and all(has_digits[1:]) and opened.table.width > 1:
            yield Doubt("the first row may hold units", "if so, delete it")
        if TOTAL.fullmatch(sample[-1][0]) and column(sample, 0).count(sample[-1][0]) == 1:
            yield Doubt("the last row may hold totals", "if so, delete it")


def _about_bare_list(opened: Opened) -> Iterator[Doubt]:
    """One item a line, without a header."""
    items = column(opened.table.sample, 0)
    # 2 for a word such as `digest`, 1 for one such as `sha256`, and 0 for anything else.
    wordiness = [item.replace("_", "").isalpha() + bool(_WORD.fullmatch(item)) for item in items]
    has_own_length = len(set(map(len, items[1:]))) == 1 < len(set(map(len, items))) < len(items) - 2
    stands_out = wordiness[0] > max(wordiness[1:], default=0) or (wordiness[0] and has_own_length)
    is_heading = [is_known_heading(values.key(item)) for item in items[:20]]
    is_lone_heading = is_heading[0] and sum(is_heading) < len(is_heading) / 2
    if len(items) > 2 and items.count(items[0]) == 1 and (stands_out or is_lone_heading):
        remedy = f"if so, add {flag('columns', f'item={items[0]}')}"
        yield Doubt("the first line may be a heading", remedy)
    elif doubts.is_numeric(items) and (fractions := list(filter(doubts.is_fraction, items))):
        remedy = "if these are rates, give them the columns item and rate"
        yield Doubt(f"items would be named by numbers such as {fractions[0]}", remedy)


def _about_bare_rates(opened: Opened) -> Iterator[Doubt]:
    """Node, item and rate without a header. With numbered items, other tables look the same."""
    first, items = (column(opened.table.sample, k) for k in range(2))
    could_be_other = doubts.is_numeric(first) or len(set(first)) == len(first)
    if doubts.is_numeric(items) and (could_be_other or any(map(doubts.is_fraction, items))):
        remedy = f"for the first, add {EITHER_WAY}; for the second, add --columns item=2"
        yield Doubt("it may be a matrix of rates, a trace or traffic", f"{remedy}; {SEE_WEIGHTS}")


def _about_sums(totals: Array, items: Sequence[str]) -> Iterator[Doubt]:
    others = totals.sum() - totals
    # Rates of 1, 2 and 3 are no accident of a spreadsheet, so few rows need a label as well.
    is_last_a_sum = len(items) > 5 and abs(totals[-1] - others[-1]) < 1e-9 * others[-1]
    for k, item in enumerate(items):
        is_labelled = TOTAL.fullmatch(item) and totals[k] >= 0.98 * others[k] > 0
        if is_labelled or (is_last_a_sum and k == len(items) - 1):
            cause = f"the rate of {quote(item)} looks like the sum of the others"
            yield Doubt(cause, "if so, delete it from the file")
