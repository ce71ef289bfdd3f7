"""libCacheSim's binary traces, in its oracleGeneral format."""

import codecs
from collections.abc import Iterable, Iterator

import numpy as np

from cachegame.base.errors import InputError
from cachegame.topologies.formats.table import Row, Table, table_of

_RECORD = np.dtype([("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next_access", "<i8")])
_NEVER = (-1, 2**63 - 1)


def is_oracle_general(head: bytes) -> bool:
    """It has no magic number. The evidence: time runs forward, and each next access lies ahead."""
    records = np.frombuffer(head, _RECORD, min(len(head) // _RECORD.itemsize, 1000))
    if not len(records) or head.startswith(codecs.BOM_UTF32_LE):
        return False
    ahead = records["next_access"]
    is_ahead = (ahead > np.arange(len(records))) & (ahead < 2**40)
    steps_back = np.count_nonzero(records["time"][1:] < records["time"][:-1])
    return bool((is_ahead | np.isin(ahead, _NEVER)).all() and steps_back <= len(records) / 5)


def open_oracle_general(chunks: Iterable[bytes]) -> Table:
    return table_of(["time", "object", "size"], _rows(chunks))


def _rows(chunks: Iterable[bytes]) -> Iterator[Row]:
    rest, number = b"", 0
    for chunk in chunks:
        data = rest + chunk
        records = np.frombuffer(data, _RECORD, len(data) // _RECORD.itemsize)
        columns = (records[name].tolist() for name in ("time", "id", "size"))
        for time, item, size in zip(*columns, strict=True):
            yield (number := number + 1), [str(time), str(item), str(size)]
        rest = data[records.nbytes :]
    if rest:
        raise InputError(f"ends within record {number + 1:,}; oracleGeneral records have 24 bytes")
