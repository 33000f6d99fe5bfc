"""Joins a TUN device to a flowgraph's PDUs."""

import threading
from collections.abc import Callable
from typing import Any

from mlcm.devices.tun import Tun
from mlcm.flowgraph.pdus import PDUS, packet_in
from mlcm.flowgraph.python_block import Worker

_POLL_SECONDS = 0.1


class TunWorker(Worker):
    """Hands what the kernel sends to `send`, and gives it what arrives at the port "pdus"."""

    message_inputs = (PDUS,)

    def __init__(self, device: Tun, send: Callable[[list[bytes]], None]) -> None:
        self._device, self._send = device, send
        self._reading: threading.Thread | None = None
        self._stopping = threading.Event()
        self.error: OSError | None = None
        self.bytes_received = 0

    def reset(self) -> None:
        self._stopping.clear()
        self._reading = threading.Thread(target=self._read, daemon=True)
        self._reading.start()

    resume = reset

    def stop(self) -> None:
        self._stopping.set()
        if self._reading:
            self._reading.join()

    def receive(self, message: Any) -> None:
        packet = packet_in(message)[0]
        self.bytes_received += len(packet) * self._device.write(packet)

    def _read(self) -> None:
        try:
            while not self._stopping.is_set():
                if packets := self._device.read(_POLL_SECONDS):
                    self._send(packets)
        except OSError as error:
            self.error = error
