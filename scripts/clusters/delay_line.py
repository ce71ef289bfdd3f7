"""Usage: delay_line.py TAP TAP SECONDS. Passes Ethernet frames between two tap devices, late.

Not every kernel has netem, and every kernel has tap devices.
"""

import fcntl
import os
import select
import struct
import sys
import time
from collections import deque

_TUNSETIFF, _TAP_WITHOUT_HEADER = 0x400454CA, 0x1002


def attached(name: str) -> int:
    device = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(device, _TUNSETIFF, struct.pack("16sH", name.encode(), _TAP_WITHOUT_HEADER))
    return device


def main() -> None:
    one, other, delay_seconds = attached(sys.argv[1]), attached(sys.argv[2]), float(sys.argv[3])
    under_way: deque[tuple[float, int, bytes]] = deque()
    while True:
        wait = max(under_way[0][0] - time.monotonic(), 0) if under_way else None
        for device in select.select([one, other], [], [], wait)[0]:
            far_end = other if device == one else one
            under_way.append((time.monotonic() + delay_seconds, far_end, os.read(device, 2**16)))
        while under_way and under_way[0][0] <= time.monotonic():
            os.write(*under_way.popleft()[1:])


if __name__ == "__main__":
    main()
