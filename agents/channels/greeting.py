"""How the two ends of a new connection prove that they belong to the same run. It does no I/O.

Each end sends a fresh random number and its name. Each then signs, with the run's secret, the
other's number, both names, and whether it dialled or listened. So a greeting that was overheard is
of no use, and a stranger cannot pass one listener's signature on to another. A stranger is read for
these few bytes and no more. Nothing is encrypted, as in Ray itself.
"""

import hmac
import os

_NONCE, _NAME, _SIGNATURE = 16, 8, 32  # bytes
_HELLO = _NONCE + _NAME


class Greeting:
    def __init__(self, secret: bytes, name: int, dialled_peer: int | None) -> None:
        self._secret, self._dialled_peer = secret, dialled_peer
        self._hello, self._input = os.urandom(_NONCE) + name.to_bytes(_NAME), bytearray()
        self.output = bytearray(self._hello)  # the caller deletes what it has written

    @property
    def bytes_wanted(self) -> int:
        heard = len(self._input)
        return (_HELLO if heard < _HELLO else _HELLO + _SIGNATURE) - heard

    def receive(self, data: bytes | memoryview) -> int | None:
        """Take at most `bytes_wanted`. Returns the peer's name once the peer has proved it."""
        self._input += data
        theirs, we_dialled = bytes(self._input[:_HELLO]), self._dialled_peer is not None
        if len(self._input) == _HELLO:
            self.output += self._signature(self._hello, theirs, has_dialled=we_dialled)
        if self.bytes_wanted:
            return None
        peer = int.from_bytes(theirs[_NONCE:])
        expected = self._signature(theirs, self._hello, has_dialled=not we_dialled)
        is_signed = hmac.compare_digest(self._input[_HELLO:], expected)
        if not is_signed or self._dialled_peer not in (None, peer):
            raise ConnectionError("something else listens there")
        return peer

    def _signature(self, signer: bytes, reader: bytes, *, has_dialled: bool) -> bytes:
        return hmac.digest(self._secret, bytes([has_dialled]) + signer + reader, "sha256")
