"""Joins a TUN device to a flowgraph's PDUs."""

import threading
from typing import Any

from mlcm.devices.tun import Tun
from mlcm.flowgraph.pdus import PDUS, packet_in, pdu_of
from mlcm.flowgraph.python_block import Worker
from mlcm.link.receiver import Packet

_POLL_SECONDS = 0.1


class TunWorker(Worker):
    """Publishes what the kernel sends, and gives it what arrives. Both ports are called "pdus"."""

    message_inputs = message_outputs = (PDUS,)

    def __init__(self, device: Tun) -> None:
        self._device = device
        self._reading: threading.Thread | None = None
        self._stopping = threading.Event()
        self.error: OSError | None = None
        self.bytes_sent = self.bytes_received = 0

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
                if packet := self._device.read(_POLL_SECONDS):
                    self.bytes_sent += len(packet)
                    self.block.publish(PDUS, pdu_of(Packet(packet)))
        except OSError as error:
            self.error = error
