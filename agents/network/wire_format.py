"""The wire format: all messages from one actor to another, as one msgpack batch."""

from typing import NamedTuple

import msgpack
import numpy as np

from cachegame.agents.node.state import MESSAGE
from cachegame.base.compiled import Array

BYTES_PER_MESSAGE = MESSAGE.itemsize
_LITTLE_ENDIAN = MESSAGE.newbyteorder("<")


class Batch(NamedTuple):
    sender: int  # the actor's number
    generation: int  # counts recoveries; a batch from before the last one is dropped
    messages: Array


def encode(batch: Batch) -> bytes:
    payload = batch.messages.astype(_LITTLE_ENDIAN, copy=False).view(np.uint8).tobytes()
    return bytes(msgpack.packb([batch.sender, batch.generation, payload]))


def decode(data: bytes) -> Batch:
    sender, generation, payload = msgpack.unpackb(data)
    messages = np.frombuffer(bytearray(payload), _LITTLE_ENDIAN).astype(MESSAGE, copy=False)
    return Batch(sender, generation, messages.view(MESSAGE))
