"""What travels between the processes of a run, as msgpack: calls, answers and batches.

Each frame bears the number of the coordinator's *step* that caused it. Steps are numbered through
the whole run, so a frame that comes twice, or from before an installation, is known for what it is.
"""

import threading
from typing import Any, NamedTuple, get_args

import msgpack
import numpy as np

from cachegame.agents.commands import Answer, Command, Report

COORDINATOR = -1  # in the place of a host's number
# Of records, in one piece. It divides by the size of each kind. Msgpack holds no more than 4 GiB.
CHUNK_BYTES = 360 * 2**15
_COMMANDS = get_args(Command)
_BATCH, _CALL, _REPLY = range(3)
_thread = threading.local()


class Batch(NamedTuple):
    """All the messages of one step from the nodes of one host to those of another."""

    step: int
    sender: int
    number: int  # counts the sender's batches; in real time a step can have many
    records: list[Any]  # MESSAGE records as they lie in memory; Ray is for little-endian machines


class Call(NamedTuple):
    """A command for some hosts. The first of them gets it, and relays it to the others."""

    step: int
    caller: int
    command: Command
    batches_due: dict[int, int]  # for each of the hosts, how many batches it must have first


class Reply(NamedTuple):
    step: int
    sender: int
    answer: Answer


def in_chunks(data: bytes | memoryview) -> list[Any]:
    if len(data) <= CHUNK_BYTES:
        return [data]
    whole = memoryview(data)
    return [whole[start : start + CHUNK_BYTES] for start in range(0, len(data), CHUNK_BYTES)]


def encode(frame: Batch | Call | Reply) -> bytes:
    if isinstance(frame, Batch):
        return _pack((_BATCH, *frame))
    if isinstance(frame, Call):
        return _pack((_CALL, *frame, _COMMANDS.index(type(frame.command))))
    fields = [getattr(frame.answer, name) for name in Answer.__slots__]
    return _pack((_REPLY, frame.step, frame.sender, fields))


def decode(data: bytes) -> Batch | Call | Reply:
    kind, step, sender, content, *more = _unpack(data)
    if kind == _BATCH:
        return Batch(step, sender, content, more[0])
    if kind == _CALL:
        return Call(step, sender, _COMMANDS[more[1]](*content), more[0])
    return Reply(step, sender, Answer(list(map(Report._make, content[0])), *content[1:]))


def _pack(value: Any) -> bytes:
    """Speed trick: making a packer takes five times as long as packing a small frame."""
    if not hasattr(_thread, "packer"):
        _thread.packer = msgpack.Packer(default=_from_numpy)
    data: bytes = _thread.packer.pack(value)
    if len(data) > CHUNK_BYTES:  # it would keep a buffer as large
        del _thread.packer
    return data


def _unpack(data: bytes) -> Any:
    return msgpack.unpackb(data, ext_hook=_as_array, strict_map_key=False)


def _from_numpy(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return value.item()
    return msgpack.ExtType(0, msgpack.packb((value.dtype.str, value.shape, value.tobytes())))


def _as_array(_: int, data: bytes) -> Any:
    kind, shape, content = _unpack(data)
    return np.frombuffer(content, kind).reshape(shape)
