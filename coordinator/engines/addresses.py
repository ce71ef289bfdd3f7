"""Which cluster is meant, and whether it is there. Ray itself would go on trying for minutes."""

import os
import socket
from urllib.parse import urlsplit

from cachegame.base.errors import InputError, located, note, quote
from cachegame.coordinator.engines import ray_internals

CONNECT_SECONDS = 5
PRIVATE = "local"  # Ray's own word for a new Ray
_HTTP2_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + bytes.fromhex("000000 04 00 00000000")
_HTTP2_SETTINGS = b"\x04"


def wanted(address: str | None) -> str:
    """The option, or else `RAY_ADDRESS`, or else a private Ray."""
    inherited = os.environ.get("RAY_ADDRESS", "")
    # For Ray's job commands the variable names a dashboard, which no program can join.
    return address or ("" if inherited.startswith(("http:", "https:")) else inherited) or PRIVATE


def find_cluster(address: str | None) -> str | None:
    """The HOST:PORT of a cluster that answers, or None for a private Ray."""
    found, inherited = wanted(address), os.environ.get("RAY_ADDRESS")
    if found == PRIVATE:
        if not address and inherited not in (None, "", PRIVATE):
            note(f"RAY_ADDRESS is a dashboard's ({inherited}), so this work uses a private Ray")
        return None
    place = "address" if address else "RAY_ADDRESS (--address local would ignore it)"
    with located(place):
        if found == "auto" and (found := ray_internals.latest_cluster()) is None:
            raise InputError("auto finds no Ray cluster on this machine")
        _require_answer(found)
    if not address:
        note(f"joining the Ray cluster at {found}, as RAY_ADDRESS says")
    return found


def _require_answer(address: str) -> None:
    if address.startswith("ray://"):
        raise InputError(
            "ray:// is Ray Client, which cachegame does not use; on a machine of the cluster, "
            "give the head's HOST:PORT (often 6379), or send the command with `ray job submit`"
        )
    try:
        parts = urlsplit(f"//{address}")
        if "/" in address or not parts.hostname or not parts.port:
            raise ValueError
        with socket.create_connection((parts.hostname, parts.port), CONNECT_SECONDS) as connection:
            if os.environ.get("RAY_USE_TLS", "").lower() not in ("1", "true"):
                connection.sendall(_HTTP2_GREETING)
                if connection.recv(9)[3:4] != _HTTP2_SETTINGS:
                    raise OSError("something else listens there")
    except ValueError:
        raise InputError(f"must be HOST:PORT, auto or local, not {quote(address)}") from None
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"no Ray cluster answers at {address} ({cause})") from None
