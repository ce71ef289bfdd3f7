"""A sweep's rows as one for each run and provider, which can be summarised like any others."""

from collections.abc import Sequence

from cachegame.studies.rows import Row

PROVIDERS_FORMAT = "cachegame.providers/1"
_OF_THE_RUN = ("cell", "replication", "seed", "status")
# The measures that each provider has a value of, and the column of its table that holds each.
MEASURED = {
    "provider_gain": "net_gain",
    "provider_own_share": "own_caches",
    "provider_others_share": "others_caches",
}


def provider_table(rows: Sequence[Row], varied: Sequence[str]) -> list[Row]:
    return [
        {"format": PROVIDERS_FORMAT, **{key: row[key] for key in (*varied, *_OF_THE_RUN)}, **own}
        for row in rows
        for own in row.get("by_provider", ())
    ]


def as_rows(rows: Sequence[Row], varied: Sequence[str]) -> tuple[list[Row], list[str]]:
    """With `provider` as one more varied option."""
    found = [
        line | {measure: line[column] for measure, column in MEASURED.items()}
        for line in provider_table(rows, varied)
    ]
    return found, [*varied, "provider"]
