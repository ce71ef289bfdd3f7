"""What a row says by provider, by time or by payer, as tables that can be summarised like rows."""

from collections.abc import Sequence
from typing import NamedTuple

from cachegame.studies.rows import Row

BREAKDOWN_FORMAT = "cachegame.breakdown/1"
_OF_THE_RUN = ("cell", "replication", "seed", "status")


class Breakdown(NamedTuple):
    part: str  # a row lists its parts under `by_PART`, and each has its name under this key
    measures: dict[str, str]  # each with its column in the parts

    @property
    def key(self) -> str:
        return f"by_{self.part}"

    def table(self, rows: Sequence[Row], varied: Sequence[str]) -> list[Row]:
        return [
            {
                "format": BREAKDOWN_FORMAT,
                **{key: row[key] for key in (*varied, *_OF_THE_RUN)},
                **part,
            }
            for row in rows
            for part in row.get(self.key, ())
        ]

    def as_rows(self, rows: Sequence[Row], varied: Sequence[str]) -> tuple[list[Row], list[str]]:
        """With the part as one more varied option."""
        found = [
            line | {measure: line[column] for measure, column in self.measures.items()}
            for line in self.table(rows, varied)
        ]
        return found, [*varied, self.part]


PROVIDERS = Breakdown(
    "provider",
    {
        "provider_gain": "net_gain",
        "provider_own_share": "own_caches",
        "provider_others_share": "others_caches",
    },
)
BREAKDOWNS = {  # by the name of the table
    "providers": PROVIDERS,
    "regret": Breakdown("time", {"regret_over_time": "greatest"}),
    "privacy": Breakdown("payer", {"who_pays": "extra_cost"}),
}
BREAKDOWN_OF = {measure: one for one in BREAKDOWNS.values() for measure in one.measures}
