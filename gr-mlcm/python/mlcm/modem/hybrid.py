"""The PHY of a hybrid waveform, whose digital sidebands ride on an AM carrier and its programme."""

from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlcm import _core
from mlcm.modem.continuous import (
    ContinuousPhy,
    ContinuousReceiver,
    ContinuousTransmitter,
    Demodulator,
)
from mlcm.modem.phy import Arrival, F, FrameSize, ModemFrame, Parser, PhyReceiver, PhyTransmitter
from mlcm.modem.resampling import Samples
from mlcm.schemes.scheme import Scheme

Audio = NDArray[np.float32]


@dataclass(frozen=True)
class AmHost:
    """Describes what a hybrid waveform adds to its modem. Frequencies are in cycles a sample."""

    carrier: float  # its amplitude; the modem's samples are relative to that
    sideband_filter: list[float]  # keeps what is sent within its channel
    rejection_filter: list[float]  # keeps the analog programme out of the demodulator
    max_cfo: float
    phase_bandwidth: float  # of the receiver's estimate of the carrier's phase
    edge: float  # how far from the carrier the sidebands end

    audio_rate: float  # of the programme, in Hz
    peak_modulation: float  # that full scale gives
    rumble_filter: list[float]  # at the audio rate
    transmit_filter: list[float]  # these two keep the programme and the sidebands apart
    receive_filter: list[float]


@dataclass(frozen=True)
class HybridPhy(ContinuousPhy):
    host: AmHost
    has_host = True

    def transmitter(self, scheme: Scheme) -> PhyTransmitter:
        return _HybridTransmitter(self, scheme)

    def receiver(
        self, schemes: list[Scheme], parse: Parser[F], options: dict[str, Any], analog: bool
    ) -> PhyReceiver[F]:
        return _HybridReceiver(self, schemes, parse, options, analog)

    def demodulator(self) -> Demodulator:
        return _HybridDemodulator(self)


class AmModulator:
    """Turns mono audio into its share of the signal, from `start` seconds after the first frame."""

    def __init__(self, phy: HybridPhy, start: float, gain: float) -> None:
        self._host = host = phy.host
        late = phy.quiet_samples + len(host.sideband_filter) // 2 - len(host.transmit_filter) // 2
        delay = round((late / phy.spec.sample_rate + start) * host.audio_rate)
        self._silence = np.zeros(delay - len(host.rumble_filter) // 2, np.float32)
        self._rumble = _core.FirFilter(
            [host.peak_modulation * gain * tap for tap in host.rumble_filter], 1
        )
        self._resampler = _resampler(host.audio_rate, phy.spec.sample_rate, "HQ")
        self._filter = _core.FirFilter([host.carrier * tap for tap in host.transmit_filter], 1)

    def push(self, audio: Audio) -> Audio:
        audio = np.concatenate([self._silence, np.nan_to_num(audio, posinf=0, neginf=0)])
        self._silence, peak = self._silence[:0], self._host.peak_modulation
        # Limiting makes harmonics, so it comes before the last filter.
        limited = self._rumble.run(audio).clip(-peak, peak)
        return self._filter.run(self._resampler.resample_chunk(limited))


class _HybridTransmitter(ContinuousTransmitter):
    def __init__(self, phy: HybridPhy, scheme: Scheme) -> None:
        super().__init__(phy, scheme)
        self._phy = phy
        self._begin()

    def _begin(self) -> None:
        self._filter = _core.FirFilter(self._phy.host.sideband_filter, 2)
        self._am: AmModulator | None = None
        # Whichever of the two is ahead waits here for the other.
        self._digital, self._analog = np.zeros(0, np.complex64), np.zeros(0, np.float32)

    def play(self, audio: Audio, first_frame: int, gain: float) -> None:
        self._am = self._am or AmModulator(self._phy, first_frame * self.full.duration, gain)
        self._analog = np.concatenate([self._analog, self._am.push(audio)])

    def modulate(self, symbols: NDArray[np.complex64], size: FrameSize) -> Samples:
        return self._with_host(super().modulate(symbols, size))

    def finish(self) -> Samples:
        sidebands = super().finish()
        while self._am and len(self._analog) < len(self._digital) + len(sidebands):
            self.play(np.zeros(4096, np.float32), 0, 0)
        samples = self._with_host(sidebands)
        self._begin()
        return samples

    def _with_host(self, sidebands: Samples) -> Samples:
        samples = self._phy.host.carrier * (1 + _filtered(self._filter, sidebands))
        if not self._am:
            return samples
        digital = np.concatenate([self._digital, samples])
        count = min(len(digital), len(self._analog))
        samples = digital[:count] + self._analog[:count]
        self._digital, self._analog = digital[count:], self._analog[count:]
        return samples


class _HybridDemodulator(Demodulator):
    """Takes out the carrier's frequency and phase, and detects its programme coherently."""

    def __init__(self, phy: HybridPhy) -> None:
        super().__init__(phy.modem)
        self.lock = _core.CarrierLock(phy.host.max_cfo, phy.host.phase_bandwidth, phy.host.edge)
        self._filter = _core.FirFilter(phy.host.rejection_filter, 2)

    def push(self, samples: Samples, last: bool) -> list[ModemFrame]:
        locked, self.programme = self.lock.push(samples, last)
        if not len(locked) and not last:
            return []
        return super().push(_filtered(self._filter, locked), last)


class _HybridReceiver(ContinuousReceiver[F]):
    """With `analog`, it gives each frame only once the programme has reached that frame's end."""

    _phy: HybridPhy
    _demodulator: _HybridDemodulator

    def __init__(
        self,
        phy: HybridPhy,
        schemes: list[Scheme],
        parse: Parser[F],
        options: dict[str, Any],
        analog: bool,
    ) -> None:
        self._gives_analog = analog
        super().__init__(phy, schemes, parse, options)

    def reset(self) -> None:
        super().reset()
        host = self._phy.host
        self._waiting: deque[Arrival[F]] = deque()
        self._filter = _core.FirFilter(host.receive_filter, 1)
        # The programme is narrow, so the shortest filter serves, and adds the least delay.
        rates = self._phy.spec.sample_rate, host.audio_rate
        self._resampler: Any = _resampler(*rates, "LQ") if self._gives_analog else None
        # The programme's filter is the longer one, and its first samples are dropped for that.
        self._late = self._to_drop = (len(host.receive_filter) - len(host.rejection_filter)) // 2
        self._analog_seconds = 0.0

    def push(self, samples: Samples, last: bool = False) -> list[Arrival[F]]:
        arrivals = super().push(samples, last)
        for arrival in arrivals:
            arrival.cfo = self._demodulator.lock.frequency()
        if not self._gives_analog:
            return arrivals
        self.analog = self._audio(self._demodulator.programme, last)
        self._analog_seconds += len(self.analog) / self._phy.host.audio_rate
        self._waiting += arrivals
        due = []
        while self._waiting and (last or self._has_analog_of(self._waiting[0])):
            due.append(self._waiting.popleft())
        return due

    def stats(self) -> dict[str, Any]:
        lock = self._demodulator.lock
        return {
            "frequency_offset_hz": round(lock.frequency() * self._phy.spec.sample_rate, 1),
            "carrier_missing": lock.carrier_missing(),
        }

    def _audio(self, programme: Audio, last: bool) -> Audio:
        if last:
            programme = np.pad(programme, (0, self._late))
        filtered = self._filter.run(programme)[self._to_drop :]
        self._to_drop = max(self._to_drop - len(programme), 0)
        return self._resampler.resample_chunk(filtered, last)

    def _has_analog_of(self, arrival: Arrival[F]) -> bool:
        return arrival.seconds + arrival.size.duration < self._analog_seconds


def _filtered(fir: _core.FirFilter, samples: Samples) -> Samples:
    return fir.run(samples.view(np.float32)).view(np.complex64)


def _resampler(rate_in: float, rate_out: float, quality: str) -> Any:
    import soxr  # not with mlcm itself, so that `mlcm doctor` can say that it is missing

    return soxr.ResampleStream(rate_in, rate_out, 1, quality=quality)
