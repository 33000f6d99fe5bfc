"""Two stations and the channel between them, in simulated time."""

from dataclasses import replace

import numpy as np

from mlcm import checks
from mlcm.link.received import Packet
from mlcm.link.station import Station
from mlcm.modem.resampling import Samples
from mlcm.simulation import sample_faults


class LinkSimulation:
    """Steps two `Station`s through time, with white noise between them, as fast as it can.

    Each burst crosses as samples, and the silence between bursts is skipped. `snr_db` is the Es/N0
    at which each station hears the other: one number or two. A share `loss` of what is sent is not
    heard at all. Both may change between steps.

    The stations start afresh. Their nonces come from the `seed`, so use no real key here.
    """

    def __init__(
        self,
        near: Station,
        far: Station,
        snr_db: float | tuple[float, float],
        seed: int = 0,
        loss: float = 0,
    ) -> None:
        if near.sample_rate != far.sample_rate:
            raise ValueError("the two stations must have the same sample_rate")
        self.now, self.snr_db, self.loss = 0.0, snr_db, loss
        self._stations = near, far
        self._rng = np.random.default_rng(checks.integer("seed", seed, 0, 2**64 - 1))
        self._on_air: dict[int, tuple[float, Samples]] = {}  # by sender: when it ends, and what
        for station in self._stations:
            station.reset(self._rng.bytes)

    def step(self, seconds: float) -> tuple[list[Packet], list[Packet]]:
        """Moves `now` on, and returns the packets that each station has received in that time."""
        end = self.now + checks.real("seconds", seconds, 0, 1e9)
        snrs = [checks.real("snr_db", each, -100, 100) for each in np.broadcast_to(self.snr_db, 2)]
        loss = checks.real("loss", self.loss, 0, 1)
        received: tuple[list[Packet], list[Packet]] = [], []
        while (event := min((self._next_event(sender), sender) for sender in (0, 1)))[0] <= end:
            self.now, sender = event
            station, listener = self._stations[sender], self._stations[1 - sender]
            if sender in self._on_air:
                sent, spec = self._on_air.pop(sender)[1], station.waveform.phy.spec
                noise_var = spec.cell_energy_in(sent) / 10 ** (snrs[1 - sender] / 10)
                heard = sample_faults.noise(noise_var, self._rng)(sent)
                packets = listener.push(heard, self.now) if self._rng.random() >= loss else []
                received[1 - sender].extend(replace(each, time=self.now) for each in packets)
            elif len(samples := station.pull(self.now)):
                self._on_air[sender] = self.now + len(samples) / station.sample_rate, samples
        self.now = end
        return received

    def _next_event(self, sender: int) -> float:
        if sender in self._on_air:
            return self._on_air[sender][0]
        return self.now + self._stations[sender].seconds_until_due(self.now)
