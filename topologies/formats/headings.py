"""What the words of a heading say, for every reader. Headings are as `values.key` spells them."""

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import combinations

from cachegame.base.errors import InputError, quote

TIMES = {
    *("time", "timestamp", "ts", "date", "datetime", "clock", "vtime", "epoch", "unix", "t"),
    *("minute", "hour", "day", "week", "month", "year", "slot", "timeslot", "interval", "period"),
}
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)([a-z]*(ary|ber)|ch|il|e|y|ust|t)?\.?"
TIME = re.compile(
    r"x?([0-9]{1,2}[:h][0-9]{2}|[0-9]{4}[-/._]([0-9]{1,2}|[wq][0-9]+)|([0-9]{1,2}[-/.]){2}[0-9]{2,4})"
    r"([-/.:_t +,][-/.:_tz +,0-9apmutcg]*)?|[0-9]{1,2}/[0-9]{1,2}|[-0-9.]+ ?([ap]m|s|h|min)"
    rf"|[-/_ 0-9]*{_MONTH}[-/_ ,:0-9]*"
    r"|(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?[-_ :0-9]*"
    rf"|(h|hr|q|min|step|{'|'.join(TIMES)})[-_ =]?[0-9]+([-_ ][0-9]+)?"
    r"|morning|noon|afternoon|evening|night|(off.?)?peak|weekdays?|weekends?",
    re.IGNORECASE,
)
# A year, perhaps with its month, day and time; or a Unix time, in seconds or finer.
STAMP = r"(19|20)[0-9]{2}([01][0-9]([0-3][0-9]([0-9]{2}){0,3})?)?|([89]|1[0-9])[0-9]{8}([0-9]{3})*"
COORDINATES = {"lat", "latitude", "lon", "long", "lng", "longitude", "easting", "northing"}
AMOUNTS_OF_TRAFFIC = {"demand", "demands", "traffic", "volume", "trips", "bytes", "packets"}
LENGTHS = ("distance", "dist", "length", "km")
USUAL_COSTS = ("cost", "weight", "metric", "delay", "latency", *LENGTHS)  # the likeliest first
LESS_USUAL_COSTS = ("ospf", "igp", "isis", "rtt", "ping", "weights", "costs", "miles", "ms")
COST_WORDS = {*USUAL_COSTS, *LESS_USUAL_COSTS}
TOTAL = re.compile(
    r"\(?((grand|sub) ?)?(totals?|totale|totaal|sum|summe|somme|suma|gesamt\w*"
    r"|all|overall|合计|合計|итого)\)?:?",
    re.IGNORECASE,
)
_ENDS = (
    *(("source", "target"), ("src", "dst"), ("source", "destination"), ("src", "dest")),
    *(("from", "to"), ("tail", "head"), ("node1", "node2"), ("nodea", "nodeb")),
    *(("fromnode", "tonode"), ("sourcenode", "targetnode"), ("u", "v"), ("origin", "destination")),
)
END_ROLES = {"source": [pair[0] for pair in _ENDS], "target": [pair[1] for pair in _ENDS]}
_SIDES = (
    *map(set, (*_ENDS, "12", "01", "ab", "az", "ij", ("start", "end"), ("local", "remote"))),
    *map(set, (("left", "right"), ("ingress", "egress"), ("sender", "receiver"))),
)


def words(heading: str) -> set[str]:
    """Digits stand apart: `port2` has `port` and `2`. `KiB`, spelt `ki_b`, is one word."""
    return set(
        re.findall(r"[^\W\d_]+|[0-9]+", re.sub(r"(?<![a-z])(k|[kmgtp]i)_b", r"\1b", heading))
    )


def bare_heading(heading: str) -> str:
    """Spaces and bracketed units don't count."""
    return re.sub(r"[(\[].*|_", "", heading)


def consists_of(heading: str, vocabulary: Collection[str]) -> bool:
    """However the words are joined: `cache_key`, `cache.key` and `cachekey` alike."""
    letters = re.sub(r"[\W_]", "", heading)
    return len(letters) < 50 and bool(re.fullmatch(f"(?:{'|'.join(vocabulary)})+", letters))


def has_coordinates(header: Sequence[str]) -> bool:
    said = set().union(*map(words, header))
    return len(said & COORDINATES) > 1 or {"x", "y"} <= set(header[1:])


def find_roles(header: Sequence[str], aliases: Mapping[str, Sequence[str]]) -> dict[str, int]:
    """The column for each role, by its likeliest name."""
    bare = list(map(bare_heading, header))
    roles: dict[str, int] = {}
    for role, names in aliases.items():
        if found := next((name for name in names if name in bare), None):
            if bare.count(found) > 1:
                raise InputError(f"two columns are named {quote(found)}")
            roles[role] = bare.index(found)
    return roles


def named_ends(header: Sequence[str]) -> list[tuple[int, int]]:
    """Every pair of columns whose headings say that they are a source and a target."""
    pairs = [find_roles(header, {"source": [one], "target": [other]}) for one, other in _ENDS]
    found = [pair for pair in pairs if len(pair) == 2] or [find_roles(header, END_ROLES)]
    return [(pair["source"], pair["target"]) for pair in found if len(pair) == 2]


def twins(header: Sequence[str]) -> list[tuple[int, int]]:
    """The pairs of columns headed like `switch1` and `switch2`, or `src_id` and `dst_id`."""
    pairs = combinations(enumerate(map(words, header[:50])), 2)
    return [(j, k) for (j, a), (k, b) in pairs if a ^ b in _SIDES and len(a) == len(b)]
