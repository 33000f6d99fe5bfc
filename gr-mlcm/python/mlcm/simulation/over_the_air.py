"""A sweep's channel when its frames travel as samples."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mlcm.modem.resampling import Conversion
from mlcm.modem.waveform import Waveform, in_slots
from mlcm.schemes.scheme import Scheme
from mlcm.simulation import sample_faults
from mlcm.simulation.channel import Reception
from mlcm.simulation.impairments import Impairments, Stage

# This many modem frames go before those that are counted, for the receiver's trackers to settle.
# A voice waveform has no DC offset to learn, and its bursts are long, so it needs none.
LEAD_FRAMES = 4

# Each transmission has this many samples without a frame at both ends, in which echoes die away.
QUIET_SAMPLES = 2048


@dataclass(frozen=True)
class OverTheAir:
    """Sends each batch of frames as one transmission, and receives it with the real demodulator."""

    waveform: str
    impairments: Impairments

    def __post_init__(self) -> None:
        self.impairments.clock_ratio()
        self.impairments.stages(Waveform(self.waveform).sample_rate, 1, np.random.default_rng(0))

    def __str__(self) -> str:
        return f"{self.waveform} {self.impairments}".strip()

    def apply(
        self, scheme: Scheme, x: NDArray[np.complex64], noise_var: float, rng: np.random.Generator
    ) -> Reception:
        """Adds the white noise that gives the cells `noise_var`. A lost frame comes back erased."""
        waveform = Waveform(self.waveform)
        phy, size = waveform.phy, waveform.phy.frame_size(scheme)
        sharing = size.symbols // scheme.symbols  # scheme frames in one PHY frame
        is_audio = phy.spec.audio_centre is not None
        lead = 0 if is_audio else math.ceil(LEAD_FRAMES / math.ceil(size.symbols / phy.modem.cells))
        counted = math.ceil(len(x) / sharing)
        # A last frame follows too, since a demodulator interpolates towards the next preamble.
        sent = np.arange((lead + counted + 1) * sharing) - lead * sharing
        signal = waveform.modulate(scheme, x[sent % len(x)])
        samples = np.pad(signal, QUIET_SAMPLES - phy.quiet_samples)

        clock = self.impairments.clock_ratio()
        power = sample_faults.reference_power(samples)
        stages: list[Stage] = [
            functools.partial(Conversion(1, clock), last=True),
            *self.impairments.stages(phy.spec.sample_rate, power, rng),
            sample_faults.noise(noise_var * phy.spec.cell_energy_in(signal), rng),
        ]
        for stage in stages:
            samples = stage(samples)

        found, _ = phy.find_frames(scheme, samples)
        slots = [
            round((frame.position / clock - QUIET_SAMPLES) / size.samples) - lead for frame in found
        ]
        cells, cell_weights = in_slots(found, slots, counted, size)
        symbols, weights = cells.reshape(-1, x.shape[1]), cell_weights.reshape(-1, x.shape[1])
        with np.errstate(divide="ignore", over="ignore"):
            return Reception(symbols[: len(x)], 1 / weights[: len(x)], None)
