"""Stations or TNCs on one frequency, in simulated time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mlcm import checks
from mlcm.link.received import Packet
from mlcm.link.station import Station
from mlcm.link.tnc import Tnc
from mlcm.modem.phy import NO_SAMPLES
from mlcm.simulation import sample_faults


class SharedChannel:
    """Steps half-duplex `Station`s or `Tnc`s through time. Each hears the sum of the others.

    A transmission begins `delay` seconds after it is pulled, and its sender is deaf from then on
    until `tail` seconds after its end. With `echo` it hears itself instead. White noise lies
    `snr_db` below a burst's peak, or on a waveform without a clipper below its cells.

    The stations start afresh. Their random numbers come from the `seed`, so use no real key here.
    """

    def __init__(
        self,
        stations: Sequence[Station | Tnc],
        snr_db: float,
        seed: int = 0,
        *,
        delay: float = 0,
        tail: float = 0,
        echo: bool = False,
        tick: float = 0.04,
    ) -> None:
        if len({station.sample_rate for station in stations}) != 1:
            raise ValueError("the stations must have the same sample_rate")
        self.now, self.snr_db = 0.0, snr_db
        self._stations, self._echo, self._rate = stations, echo, stations[0].sample_rate
        self._delay, self._tail, self._tick = (
            round(checks.real(name, seconds, 0, 100) * self._rate)
            for name, seconds in (("delay", delay), ("tail", tail), ("tick", tick))
        )
        self._tick = max(self._tick, 1)
        self._rng = np.random.default_rng(checks.integer("seed", seed, 0, 2**64 - 1))
        self._unsent = [NO_SAMPLES] * len(stations)
        for station in stations:
            station.reset(self._rng.bytes)

    def step(self, seconds: float) -> list[list[Packet]]:
        """Moves `now` on, and returns the packets that each station has received in that time."""
        end = self.now + checks.real("seconds", seconds, 0, 1e9)
        spec = self._stations[0].waveform.phy.spec
        power = spec.peak**2 if spec.peak else spec.cell_energy
        snr = 10 ** (checks.real("snr_db", self.snr_db, -100, 100) / 10)
        add_noise = sample_faults.noise(power / snr, self._rng)
        received: list[list[Packet]] = [[] for _ in self._stations]
        while self.now < end:
            air, keyed = np.zeros(self._tick, np.complex64), []
            for index, station in enumerate(self._stations):
                if not len(unsent := self._unsent[index]) and len(sent := station.pull(self.now)):
                    unsent = np.pad(sent, (self._delay, self._tail))
                air[: len(unsent)] += unsent[: self._tick]
                keyed.append(min(len(unsent), self._tick))
                self._unsent[index] = unsent[self._tick :]
            self.now += self._tick / self._rate
            for station, packets, deaf in zip(self._stations, received, keyed, strict=True):
                heard = add_noise(air)
                heard[: deaf * (not self._echo)] = 0
                packets += (replace(each, time=self.now) for each in station.push(heard, self.now))
        return received
