"""A sweep's channel when its frames travel as samples."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mlcm.modem.catalogue import size_of
from mlcm.modem.formats import framing_of
from mlcm.modem.resampling import Conversion
from mlcm.modem.sizes import QUIET_SAMPLES
from mlcm.modem.waveform import Waveform, find_groups
from mlcm.schemes.scheme import Scheme
from mlcm.simulation import sample_faults
from mlcm.simulation.channel import Reception
from mlcm.simulation.impairments import Impairments, Stage

# So many modem frames go before those that are counted, for the receiver's trackers to settle.
LEAD_FRAMES = 4


@dataclass(frozen=True)
class OverTheAir:
    """Sends each batch of frames as one transmission, and receives it with the real demodulator."""

    waveform: str
    impairments: Impairments

    def __post_init__(self) -> None:
        self.impairments.clock_ratio()
        self.impairments.stages(size_of(self.waveform).sample_rate, 1, np.random.default_rng(0))

    def __str__(self) -> str:
        return f"{self.waveform} {self.impairments}".strip()

    def apply(
        self, scheme: Scheme, x: NDArray[np.complex64], noise_var: float, rng: np.random.Generator
    ) -> Reception:
        """Adds the white noise that gives the cells `noise_var`. A lost frame comes back erased."""
        size, framing = size_of(self.waveform), framing_of(scheme, self.waveform)
        lead, counted = -(-LEAD_FRAMES // framing.modem_frames), -(-len(x) // framing.scheme_frames)
        # A last group follows too, since a demodulator interpolates towards the next preamble.
        sent = (
            np.arange((lead + counted + 1) * framing.scheme_frames) - lead * framing.scheme_frames
        )
        samples = Waveform(self.waveform).modulate(scheme, x[sent % len(x)])

        clock = self.impairments.clock_ratio()
        stages: list[Stage] = [
            functools.partial(Conversion(1, clock), last=True),
            *self.impairments.stages(size.sample_rate, sample_faults.reference_power(samples), rng),
            sample_faults.noise(noise_var * size.cell_energy, rng),
        ]
        for stage in stages:
            samples = stage(samples)

        groups = find_groups(self.waveform, scheme, samples)
        slots = np.round((groups.positions / clock - QUIET_SAMPLES) / groups.period).astype(int)
        symbols, weights = groups.in_slots(slots - lead, counted, scheme.symbols)
        with np.errstate(divide="ignore", over="ignore"):
            return Reception(symbols[: len(x)], 1 / weights[: len(x)], None)
