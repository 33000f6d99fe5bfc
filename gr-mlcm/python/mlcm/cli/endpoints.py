"""A recording, a radio or a sound card, as the options choose, at the modem's own sample rate."""

import argparse
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mlcm import checks
from mlcm.checks import counted
from mlcm.cli.link_options import DEFAULT_MARGIN, KEYING_SETTINGS, RADIO_SETTINGS
from mlcm.files import wav
from mlcm.files.pipes import is_pipe
from mlcm.files.recording_writer import RecordingWriter
from mlcm.files.recordings import Recording, checked_rate
from mlcm.flowgraph import radios
from mlcm.flowgraph.streams import Sink, Source
from mlcm.flowgraph.voice_radio import sound_sink, sound_source
from mlcm.modem.analytic import USUAL_AUDIO_RATE, ToAudio
from mlcm.modem.dc import without_dc
from mlcm.modem.phy import WaveformSpec
from mlcm.modem.resampling import PASSBAND, Conversion, Samples
from mlcm.modem.waveform import Waveform


class Input:
    """Gives samples from a recording or a radio. Nothing is asked of a radio before `open`."""

    def __init__(self, options: argparse.Namespace) -> None:
        self._options = options
        self.live = _chooses_device(options)
        named = getattr(options, "waveform", None)
        audio = bool(named and Waveform(named).audio_centre)
        self.recording = (
            None
            if self.live
            else Recording(options.input, options.rate, options.format, options.swap_iq, audio)
        )
        self.name = self.recording.name if self.recording else _noun(options)
        # The samples come in their own time.
        self.waits = self.live or is_pipe(options.input)
        self.files = self.recording.files if self.recording else []
        self.facts = self.recording.facts if self.recording else {}
        if options.seconds is not None:
            checks.real("--seconds", options.seconds, 1e-3, 1e9)

    def rate_for(self, spec: WaveformSpec, modem_rate: float | None) -> float:
        """Returns the rate at which `open` will give the samples."""
        known_rate = self.recording.rate if self.recording else self._options.rate
        return modem_rate_of(spec, modem_rate, known_rate)

    def open(self, spec: WaveformSpec, modem_rate: float | None = None) -> Any:
        """Returns the block that gives the samples."""
        options, recording = self._options, self.recording
        self.modem_rate = self.rate_for(spec, modem_rate)
        if options.sound is not None:
            self._block: Any = sound_source(options.sound, options.waveform)
            return self._block
        if not recording:
            source = radios.usrp_source if options.soapy is None else radios.soapy_source
            self._block = source(*_device(options, self.modem_rate), **_settings(options))
            return self._block
        self._rate = recording.rate or (USUAL_AUDIO_RATE if spec.audio_centre else self.modem_rate)
        offset = self.noted("offset") if options.offset is None else options.offset
        offset = spec.audio_centre if offset is None else offset
        self._is_placed = offset is not None
        _check_fit(spec, self.modem_rate, self._rate, offset or 0, recording.rate is None)
        conversion = Conversion(self._rate, self.modem_rate, offset or 0)
        chunks = recording.chunks()
        # Nearer the centre the modem takes DC out itself, and tells it from an AM carrier.
        if abs(offset or 0) > spec.carrier_range:
            chunks = without_dc(chunks, self._rate)
        chunks = conversion.stream(chunks)
        if options.seconds:
            chunks = _first(chunks, round(options.seconds * self.modem_rate))
        self._block = Source(chunks, np.complex64)
        return self._block

    @property
    def total_seconds(self) -> float | None:
        samples = self.recording.samples if self.recording else None
        lengths = [samples and samples / self._rate, self._options.seconds]
        return min((length for length in lengths if length), default=None)

    def seconds(self) -> float:
        return self._block.stats()["seconds"] if self.live else self._block.items / self.modem_rate

    def tick(self) -> None:
        if self.live and self._options.seconds and self.seconds() >= self._options.seconds:
            self.end()

    def end(self) -> None:
        self._block.end()

    def stats(self) -> dict[str, Any]:
        if self.recording:
            return {"seconds": self.seconds(), "samples_not_finite": self.recording.not_finite}
        return self._block.stats()

    def check_started(self) -> None:
        """Raises the fault of a radio that failed before its first sample."""
        stats = self.stats()
        if stats.get("radio_error") and not stats["seconds"] and not stats["stalled"]:
            raise OSError(stats["radio_error"])

    def remarks(self) -> list[str]:
        """Says what was wrong with the samples themselves."""
        stats, found = self.stats(), []
        if count := stats.get("samples_not_finite"):
            found.append(f"{counted(count, 'sample is', 'samples are')} NaN or infinite")
        if count := stats.get("overflows"):
            # A radio without a clock does not say how many samples it lost.
            lost = counted(stats["samples_lost"], "sample") if stats["samples_lost"] else "samples"
            found.append(f"{counted(count, 'overflow')} lost {lost}")
        if count := stats.get("samples_clipped"):
            clipped = counted(count, "sample was", "samples were")
            cure = "--gain" if self._options.sound is None else "the input level"
            found.append(f"{clipped} at full scale; lower {cure}")
        if self.recording and self.recording.gap_samples:
            found.append(f"the recorder missed {counted(self.recording.gap_samples, 'sample')}")
        return found + (self.recording.flaws() if self.recording else [])

    def guesses(self) -> list[str]:
        """Says what the recording left open, which may be why nothing is found in it."""
        recording, found = self.recording, []
        if recording and recording.rate is None:
            found.append(f"it was read at {self._rate:.9g} S/s; give --rate if that is wrong")
        if recording and recording.type_assumed:
            found.append(
                f"it was read as {recording.type.short_name}; give --format if that is wrong"
            )
        if recording and recording.real and not self._is_placed:
            found.append("it is a real signal, so give its IF as --offset, or a voice --waveform")
        return found

    def noted(self, name: str) -> float | None:
        """Returns a number that our own transmitter put in the metadata, if it did."""
        value = self.facts.get(f"mlcm:{name}")
        return None if value is None else checks.real(f"mlcm:{name}", value, -1e10, 1e10)


class Output:
    """Takes samples to a recording or a radio, and touches neither before `open`."""

    def __init__(
        self, options: argparse.Namespace, spec: WaveformSpec, facts: dict[str, Any]
    ) -> None:
        self._options = options
        self.live = _chooses_device(options)
        self.files: list[Path] = []
        self.name = f"the {_noun(options)}"
        self.modem_rate = modem_rate_of(spec, options.modem_rate, options.rate)
        if options.rate:
            _check_passband(spec, self.modem_rate, options.rate)
        if self.live:
            return
        is_audio, is_wav = bool(spec.audio_centre), options.output.suffix.lower() in wav.SUFFIXES
        usual_rate = USUAL_AUDIO_RATE if is_audio or (is_wav and spec.fixed) else self.modem_rate
        rate = options.rate or usual_rate
        offset = (spec.audio_centre or 0.0) if options.offset is None else options.offset
        _check_fit(spec, self.modem_rate, rate, offset, not options.rate)
        facts = facts | {"mlcm:modem_rate": self.modem_rate, "mlcm:offset": offset}
        self._writer = RecordingWriter(
            options.output, rate, options.format, options.swap_iq, facts, is_audio
        )
        self._conversion = (
            ToAudio(self.modem_rate, offset, rate)
            if self._writer.real
            else Conversion(self.modem_rate, rate, 0, offset)
        )
        self.name, self.files = self._writer.name, self._writer.files

    def open(self) -> Any:
        """Returns the block that takes the samples."""
        if not self.live:
            return Sink(self._write, np.complex64)
        options = self._options
        if options.sound is not None:
            self.device: Any = sound_sink(options.sound, options.waveform, **keying_of(options))
            return self.device
        margin = DEFAULT_MARGIN if options.margin is None else options.margin
        sink = radios.usrp_sink if options.soapy is None else radios.soapy_sink
        self.device = sink(*_device(options, self.modem_rate), margin=margin, **_settings(options))
        return self.device

    def close(self, whole: bool) -> None:
        if self.live:
            return
        try:
            if whole:
                self._writer.write(self._conversion.rest())
        finally:
            self._writer.close()

    def stats(self) -> dict[str, Any]:
        if self.live:
            return self.device.stats()
        writer = self._writer
        return {"seconds": writer.samples / writer.rate, "samples_clipped": writer.clipped}

    def _write(self, samples: Samples) -> None:
        for piece in self._conversion.pieces(samples):
            self._writer.write(piece)


def keying_of(options: argparse.Namespace) -> dict[str, Any]:
    """Returns those arguments of a `sound_sink` that the options give."""
    given = {name: getattr(options, name) for name in KEYING_SETTINGS}
    return {name: value for name, value in given.items() if value is not None}


def _chooses_device(options: argparse.Namespace) -> bool:
    is_radio = options.usrp is not None or options.soapy is not None
    is_sound = options.sound is not None
    live = is_radio or is_sound
    for names, applies, meant in [
        (["offset", "format"], not live, "recordings, not for a radio"),
        (["freq", "margin", *RADIO_SETTINGS], is_radio, "a radio, so it needs --usrp or --soapy"),
        (["rate", "swap_iq"], not is_sound, "recordings and radios, not for --sound"),
        (KEYING_SETTINGS, is_sound, "a voice radio, so it needs --sound"),
    ]:
        for name in () if applies else names:
            if (value := getattr(options, name, None)) is not None and value is not False:
                raise ValueError(f"--{name.replace('_', '-')} is for {meant}")
    if is_radio and options.freq is None:
        flag = "--usrp" if options.soapy is None else "--soapy"
        raise ValueError(f"{flag} needs --freq; there is no default frequency")
    if options.rate is not None:
        checked_rate(options.rate, "--rate")
    return live


def _noun(options: argparse.Namespace) -> str:
    if options.sound is not None:
        return "sound card"
    return "USRP" if options.soapy is None else "radio"


def _device(options: argparse.Namespace, modem_rate: float) -> tuple[str, float, float]:
    return options.usrp if options.soapy is None else options.soapy, options.freq, modem_rate


def _settings(options: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(options, name) for name in ["rate", "swap_iq", *RADIO_SETTINGS]}


def modem_rate_of(spec: WaveformSpec, asked: float | None, outer_rate: float | None) -> float:
    if spec.fixed:
        if asked not in (None, spec.sample_rate):
            raise ValueError(
                "this waveform has a rate of its own, so --modem-rate cannot change it"
            )
        return spec.sample_rate
    if asked is not None:
        return checked_rate(asked, "--modem-rate")
    return min(spec.sample_rate, outer_rate or spec.sample_rate)


def _check_fit(
    spec: WaveformSpec, modem_rate: float, rate: float, offset: float, assumed: bool
) -> None:
    width = spec.occupancy * modem_rate
    if 2 * abs(offset) + width > rate:
        place = f" at an offset of {offset:g} Hz" if offset else ""
        cure = ". Give --rate." if assumed else ""
        raise ValueError(
            f"the signal is {width / 1000:.1f} kHz wide, and{place} does not fit into "
            f"{rate:.9g} S/s{cure}"
        )


def _check_passband(spec: WaveformSpec, modem_rate: float, rate: float) -> None:
    least = spec.occupancy * modem_rate / (1 + spec.roll_off) / PASSBAND
    if rate < least:
        # At the very limit a dense constellation still loses some frames.
        advised = math.ceil(1.004 * least / 100) * 100
        raise ValueError(
            f"at {rate:.9g} S/s the resampler's roll-off would cut the signal's edges. Give a "
            f"--rate of {advised} or more."
        )


def _first(chunks: Iterable[Samples], count: int) -> Iterator[Samples]:
    for chunk in chunks:
        yield chunk[:count]
        if (count := count - len(chunk)) <= 0:
            return
