"""A Linux TUN device, through which the kernel hands over IP packets and takes them."""

import contextlib
import errno
import fcntl
import getpass
import os
import re
import select
import socket
import struct
import sys
from pathlib import Path

from mlcm import checks

CLONE = "/dev/net/tun"

# These are from linux/if_tun.h. Without packet information, each read and write is one IP packet.
_TUNSETIFF, _IFF_TUN, _IFF_NO_PI = 0x400454CA, 0x0001, 0x1000
_REQUEST = struct.Struct("16sH22x")
_LARGEST_PACKET, _MOST_AT_ONCE = 65535, 64


class Tun:
    """Opens the device of that name. If there is none, it makes one that lasts until it closes."""

    def __init__(self, name: str) -> None:
        if not re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,14}", name):
            raise ValueError(
                f"a device's name is 1 to 15 letters, digits, _, . or -, not {checks.shown(name)}"
            )
        if sys.platform != "linux":
            raise OSError("IP over the link needs Linux's TUN devices")
        self.name = name
        self.is_new = name not in (known for _, known in socket.if_nameindex())
        with contextlib.ExitStack() as undo:
            try:
                self._descriptor = os.open(CLONE, os.O_RDWR | os.O_NONBLOCK)
                undo.callback(self.close)
                request = _REQUEST.pack(name.encode(), _IFF_TUN | _IFF_NO_PI)
                fcntl.ioctl(self._descriptor, _TUNSETIFF, request)
            except OSError as error:
                raise OSError(f"{name} cannot be opened: {_explained(error, name)}") from None
            undo.pop_all()
        self._dropped_before = self._dropped()

    def read(self, seconds: float) -> list[bytes]:
        """Returns the next packets to send, or none if none comes in that time."""
        packets: list[bytes] = []
        select.select([self._descriptor], [], [], seconds)
        try:
            while len(packets) < _MOST_AT_ONCE:
                packets.append(os.read(self._descriptor, _LARGEST_PACKET))
        except BlockingIOError:
            pass
        except OSError as error:
            raise OSError(f"{self.name} is gone: {error.strerror}") from None
        return packets

    def packets_dropped(self) -> int:
        """Returns how many the kernel has dropped since the device was opened, as nobody read."""
        return max(self._dropped() - self._dropped_before, 0)

    def write(self, packet: bytes) -> bool:
        """Returns whether the kernel took it. It takes only IP, and only while the device is up."""
        try:
            return os.write(self._descriptor, packet) > 0
        except OSError:
            return False

    def close(self) -> None:
        os.close(self._descriptor)

    def _dropped(self) -> int:
        # Unlike /sys, this file is that of the process's own network namespace.
        lines = (line.partition(":") for line in Path("/proc/net/dev").read_text().splitlines())
        return sum(
            int(counts.split()[11]) for name, _, counts in lines if name.strip() == self.name
        )


def _explained(error: OSError, name: str) -> str:
    if error.errno == errno.EPERM:
        return (
            "that needs root, or a device that is yours. Make one with: "
            f"sudo ip tuntap add dev {name} mode tun user {getpass.getuser()}"
        )
    reasons = {
        errno.EACCES: f"you may not open {CLONE}. Allow it with: sudo chmod 666 {CLONE}",
        errno.ENOENT: f"there is no {CLONE}. Run sudo modprobe tun; a container needs "
        f"--device {CLONE} --cap-add NET_ADMIN",
        errno.EBUSY: "another program has it",
        errno.EINVAL: "a device of another kind has that name",
    }
    return reasons.get(error.errno or 0, str(error.strerror))
