"""The PHY of a waveform that never pauses: modem frames of one length, which name no scheme."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlcm import _core
from mlcm.modem.phy import (
    NO_SAMPLES,
    Arrival,
    F,
    FrameSize,
    ModemFrame,
    Parser,
    Phy,
    PhyReceiver,
    PhyTransmitter,
    WaveformSpec,
    decoded,
    layers_of,
    pieces,
)
from mlcm.modem.resampling import Samples
from mlcm.schemes.decoder_options import merged
from mlcm.schemes.loading import load, presets
from mlcm.schemes.scheme import Scheme, options_for_each

# A receiver has locked after this long, at the waveform's own sample rate.
ACQUISITION_SECONDS = Fraction(1, 4)


class Demodulator:
    """Finds modem frames in a stream. Time without a signal gives frames that are not locked."""

    def __init__(self, modem: _core.Waveform) -> None:
        self._core = _core.Demodulator(modem)

    def push(self, samples: Samples, last: bool) -> list[ModemFrame]:
        return [ModemFrame(*fields) for fields in self._core.push(samples, last)]


@dataclass(frozen=True)
class ContinuousPhy(Phy):
    """Its PHY frame is one modem frame, or as many as one scheme frame needs."""

    spec: WaveformSpec
    modem: _core.Waveform
    default_scheme: str

    # On a hybrid waveform these are the carrier alone, until a receiver has its phase.
    quiet_samples = 2048

    def transmitter(self, scheme: Scheme) -> PhyTransmitter:
        return ContinuousTransmitter(self, scheme)

    def receiver(
        self, schemes: list[Scheme], parse: Parser[F], options: dict[str, Any], analog: bool
    ) -> PhyReceiver[F]:
        return ContinuousReceiver(self, schemes, parse, options)

    def demodulator(self) -> Demodulator:
        return Demodulator(self.modem)

    def searched_schemes(self) -> list[str]:
        """Returns the presets that a receiver tries, in this order, if it is given none."""
        family = [name for name in presets() if name.startswith("rs256-")]
        others = ["shaped-64qam", "iboc-robust", "turbo-32qam"]
        return list(dict.fromkeys([self.default_scheme, *family, *others]))

    def framing(self, scheme: Scheme) -> _core.Framing:
        return _core.Framing(scheme.symbols, self.modem.cells)

    def frame_size(self, scheme: Scheme) -> FrameSize:
        framing = self.framing(scheme)
        samples = framing.modem_frames * self.modem.frame_samples
        seconds = samples / Fraction(self.spec.sample_rate)
        bits, layers = framing.scheme_frames * scheme.info_bits, layers_of(scheme)
        lead = math.ceil(ACQUISITION_SECONDS / seconds)
        return FrameSize(scheme.name, framing.symbols, bits, samples, seconds, lead, layers=layers)

    def find_frames(self, scheme: Scheme, samples: Samples) -> tuple[list[ModemFrame], FrameSize]:
        demodulator, size = self.demodulator(), self.frame_size(scheme)
        found = [frame for piece in pieces(samples) for frame in demodulator.push(piece, False)]
        joined: list[ModemFrame] = []
        for frame in [*found, *demodulator.push(NO_SAMPLES, True)]:
            if frame.locked and frame.start:
                cells, weights = (np.zeros(size.symbols, kind) for kind in (np.complex64, "f"))
                joined.append(frame._replace(cells=cells, weights=weights))
            # Frames before the first start belong to no scheme frame.
            if frame.locked and joined:
                part = round((frame.position - joined[-1].position) / self.modem.frame_samples)
                _place(frame, max(part, 0), joined[-1].cells, joined[-1].weights)
        return joined, size


def _place(frame: ModemFrame, part: int, symbols: NDArray[Any], weights: NDArray[Any]) -> None:
    """Copies a modem frame to its part of a PHY frame, without the filler."""
    first = part * len(frame.cells)
    count = max(min(len(frame.cells), len(symbols) - first), 0)
    symbols[first : first + count] = frame.cells[:count]
    weights[first : first + count] = frame.weights[:count]


class ContinuousTransmitter(PhyTransmitter):
    def __init__(self, phy: ContinuousPhy, scheme: Scheme) -> None:
        self.full = phy.frame_size(scheme)
        self._modem, self._framing = phy.modem, phy.framing(scheme)
        self._quiet = np.zeros(phy.quiet_samples, np.complex64)
        self._own_encoder = _core.Encoder(scheme.structure.core)
        self._modulator: _core.Modulator | None = None

    def modulate(self, symbols: NDArray[np.complex64], size: FrameSize) -> Samples:
        if self._modulator:
            return self._modulator.modulate(symbols)
        self._modulator = _core.Modulator(self._modem, self._framing)
        return np.concatenate([self._quiet, self._modulator.modulate(symbols)])

    def finish(self) -> Samples:
        modulator, self._modulator = self._modulator, None
        return np.concatenate([modulator.tail() if modulator else self._quiet, self._quiet])

    def _encoder(self, size: FrameSize) -> _core.Encoder:
        return self._own_encoder


class SearchBudget:
    """Says when to try the other schemes, which costs far more than decoding one.

    After a first few tries in a row, the search gets one try in FRAMES_A_TRY modem frames. It
    starts afresh when the SNR has doubled, and after a transmission.
    """

    TRIES_IN_A_ROW, FRAMES_A_TRY = 6, 32

    # A signal of this many modem frames counts as a transmission, though it never decoded.
    SHORTEST_TRANSMISSION = 8

    def __init__(self) -> None:
        self.searches = 0
        self._searching, self._tries = True, float(self.TRIES_IN_A_ROW)
        self._snr_tried, self._frames_locked = 0.0, 0

    def allows_search(self, arrival: Arrival[Any], start: bool) -> bool:
        """Takes each PHY frame as the present scheme has decoded it."""
        if arrival.acquired:
            if self._frames_locked >= self.SHORTEST_TRANSMISSION:
                self._tries = self.TRIES_IN_A_ROW
            self._searching, self._frames_locked = True, 0
        if arrival.frame:
            self._searching, self._tries = arrival.frame.end, self.TRIES_IN_A_ROW
        if arrival.frame or not (self._searching and start):
            return False
        if arrival.snr > 2 * self._snr_tried:
            self._tries = self.TRIES_IN_A_ROW
        return self._tries >= 1

    def count_search(self, snr: float, found: bool) -> None:
        self.searches += 1
        if not found:
            self._tries, self._snr_tried = self._tries - 1, snr

    def count_frames(self, modem_frames: int, locked: bool) -> None:
        self._frames_locked += locked * modem_frames
        self._tries = min(self._tries + modem_frames / self.FRAMES_A_TRY, self.TRIES_IN_A_ROW)


class ContinuousReceiver(PhyReceiver[F]):
    """Decodes modem frames in whichever of its schemes gives bytes that pass the link's check."""

    def __init__(
        self, phy: ContinuousPhy, schemes: list[Scheme], parse: Parser[F], options: dict[str, Any]
    ) -> None:
        self._phy, self._parse = phy, parse
        self._schemes = schemes or [*map(load, phy.searched_schemes())]
        self.sizes = [*map(phy.frame_size, self._schemes)]
        self._spans = [phy.framing(scheme).modem_frames for scheme in self._schemes]
        self._current = 0  # the scheme that was found last
        self._options: dict[str, Any] = {}
        self.set_options(options)
        self.reset()

    def reset(self) -> None:
        self._demodulator, self.budget = self._phy.demodulator(), SearchBudget()
        self._held: list[ModemFrame] = []

    def set_options(self, options: dict[str, Any]) -> None:
        options = merged(self._options, options)
        each = zip(self._schemes, options_for_each(self._schemes, options), strict=True)
        self._decoders = [scheme.decoder(**own).core for scheme, own in each]
        self._options = options

    def push(self, samples: Samples, last: bool = False) -> list[Arrival[F]]:
        self.modem_frames = self._demodulator.push(samples, last)
        self._held += self.modem_frames
        arrivals: list[Arrival[F]] = []
        while (self.modem_frames or last) and (groups := self._groups(self._current, last)):
            for group, arrival in zip(groups, self._decode(self._current, groups), strict=True):
                if len(self.sizes) > 1 and self.budget.allows_search(arrival, group[0].start):
                    if len(self._held) < max(self._spans) and not last:
                        return arrivals  # the longest scheme's frame is not whole yet
                    if self._search():
                        break
                arrivals.append(arrival)
                self.budget.count_frames(len(group), arrival.locked)
                del self._held[: len(group)]
        return arrivals

    def _groups(self, scheme: int, last: bool) -> list[list[ModemFrame]]:
        """Cuts the held modem frames into PHY frames. A start flag or the end cuts one short."""
        groups: list[list[ModemFrame]] = []
        for frame in self._held:
            if frame.start or not groups or len(groups[-1]) == self._spans[scheme]:
                groups.append([])
            groups[-1].append(frame)
        unfinished = groups and len(groups[-1]) < self._spans[scheme] and not last
        return groups[:-1] if unfinished else groups

    def _decode(self, scheme: int, groups: list[list[ModemFrame]]) -> list[Arrival[F]]:
        """Decodes in one batch, with erasures for the cells that never came."""
        size, rate = self.sizes[scheme], self._phy.spec.sample_rate
        arrivals: list[Arrival[F]] = []
        heard = []
        for group in groups:
            _, _, position, snr, cfo, clock_error, locked, _, _ = group[0]
            acquired = any(frame.acquired for frame in group)
            measured = snr, cfo, clock_error, locked, acquired
            # Noise can pass for one preamble, but not for two.
            arrivals.append(Arrival(None, size, position / rate, b"", *measured, 0, not acquired))
            if any(frame.locked for frame in group):
                heard.append((group, arrivals[-1]))
        if not heard:
            return arrivals
        symbols = np.zeros((len(heard), size.symbols), np.complex64)
        weights = np.zeros(symbols.shape, np.float32)
        for row, (group, _) in enumerate(heard):
            for part, frame in enumerate(group):
                _place(frame, part, symbols[row], weights[row])
        rows = -1, self._schemes[scheme].symbols
        found = decoded(
            self._decoders[scheme], symbols.reshape(rows), weights.reshape(rows), len(heard)
        )
        for (_, arrival), (data, iterations) in zip(heard, found, strict=True):
            arrival.frame = self._parse(data, size)
            arrival.data, arrival.iterations = data, iterations
        return arrivals

    def _search(self) -> bool:
        """Changes to the scheme in which the first held frame is right, if there is one."""

        def is_right(scheme: int) -> bool:
            group = self._groups(scheme, True)[0]
            return len(group) == self._spans[scheme] and bool(
                self._decode(scheme, [group])[0].frame
            )

        others = (scheme for scheme in range(len(self.sizes)) if scheme != self._current)
        found = next(filter(is_right, others), None)
        self.budget.count_search(self._held[0].snr, found is not None)
        self._current = self._current if found is None else found
        return found is not None
