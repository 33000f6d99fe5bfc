"""Joins a TUN device to a flowgraph's PDUs."""

import threading
from typing import Any

import pmt

from mlcm.devices.tun import Tun
from mlcm.flowgraph.link import PDUS
from mlcm.flowgraph.python_block import Worker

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
        packet = bytes(pmt.u8vector_elements(pmt.cdr(message)))
        self.bytes_received += len(packet) * self._device.write(packet)

    def _read(self) -> None:
        try:
            while not self._stopping.is_set():
                if packet := self._device.read(_POLL_SECONDS):
                    self.bytes_sent += len(packet)
                    vector = pmt.init_u8vector(len(packet), list(packet))
                    self.block.publish(PDUS, pmt.cons(pmt.PMT_NIL, vector))
        except OSError as error:
            self.error = error
