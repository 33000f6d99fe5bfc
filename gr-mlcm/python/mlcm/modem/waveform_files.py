"""Reads the file of a burst OFDM waveform. docs/waveform-files.md describes its keys."""

import bisect
import hashlib
import json
import math

import numpy as np

from mlcm import _core, checks
from mlcm.checks.fields import Field
from mlcm.modem.analytic import AUDIO_RATES
from mlcm.modem.burst_schemes import preset_number
from mlcm.modem.clipper import PEAK, Clipper
from mlcm.modem.phy import WaveformSpec
from mlcm.modem.preamble_bursts import PreambleBurstPhy

FORMAT = 1
MAX_FILE_BYTES = 2**18  # the largest grid fits, in UTF-16 and with a space after each mark
MAX_FFT, MAX_ROWS, MAX_TAPS = 1024, 32, 255
LEAST_SUBCARRIERS, LEAST_DATA_SHARE = 8, 0.25

# A full burst has this many symbols of payload, within these counts of cells. Preamble and header
# then take 5% of it.
FULL_SYMBOLS, FULL_CELLS = 96, (4000, 32000)

# A file may ask for shorter ones, down to the length of the LDPC presets as they come.
LEAST_FULL_CELLS = 800

# The peaks of OFDM stay within full scale at this level, which the other waveforms have too.
RMS = 0.2

VOICE_KEYS = ["audio_centre", "burst_seconds", "scheme", "clipper"]

DATA, PILOT, EMPTY = "d", "p", "."


def read_waveform(content: object, origin: str) -> PreambleBurstPhy:
    top = Field(content, origin)
    if (version := top.peek("format")) and version.integer(1, 10**6) > FORMAT:
        raise version.error(f"this gr-mlcm reads format {FORMAT}. Upgrade it to open the file.")
    fields = top.mapping(
        ["fft", "prefix", "preamble", "grid"],
        ["format", "sample_rate", "window", "filter", "lowest", "stride", *VOICE_KEYS],
    )

    def given(key: str, default: object) -> Field:
        return fields.get(key, top.child(key, default))

    fft = fields["fft"].integer(16, MAX_FFT)
    prefix = fields["prefix"].integer(0, fft)
    window = given("window", 0).integer(0, prefix)
    taps = _taps(fields["filter"], prefix) if "filter" in fields else [1.0]
    preamble = _marks(fields["preamble"], "0123" + EMPTY)
    if len(preamble) > fft:
        raise fields["preamble"].error(f"it has {len(preamble)} marks, but the FFT has {fft} bins")
    lowest = given("lowest", -(len(preamble) // 2)).integer(
        -(fft // 2), (fft + 1) // 2 - len(preamble)
    )
    used = [place for place, mark in enumerate(preamble) if mark != EMPTY]
    if len(used) < LEAST_SUBCARRIERS:
        raise fields["preamble"].error(f"it needs {LEAST_SUBCARRIERS} subcarriers or more")
    subcarriers = [lowest + place for place in used]
    rows = ["".join(row[place] for place in used) for row in _grid(fields["grid"], preamble)]
    turns = [1j ** int(preamble[place]) for place in used]
    stride = given("stride", 1).integer(1, MAX_FFT)
    parts = (fft, prefix, window, taps, RMS, subcarriers, turns, rows, stride)
    with given("stride", 1).blamed():
        core = _core.BurstFormat(*parts)
    rate = given("sample_rate", 1e6).ratio(1, 1e10)
    clipper = _clipper(fields["clipper"], fft, subcarriers) if "clipper" in fields else None
    centre = _audio_centre(fields["audio_centre"], rate) if "audio_centre" in fields else None
    power = 1 if clipper else RMS**2 * _power_gain(taps, subcarriers, fft)
    spec = WaveformSpec(
        rate,
        occupancy=min(2 * (max(map(abs, subcarriers)) + 1) / fft, 1),
        fixed=centre is not None,
        cell_energy=power * fft / len(used),
        audio_centre=centre,
        peak=PEAK if clipper else None,
    )
    if "burst_seconds" in fields:
        cells = _cells_within(fields["burst_seconds"], core, rate)
    else:
        cells = FULL_SYMBOLS * "".join(rows).count(DATA) // len(rows)
        cells = core.capacity(min(max(cells, FULL_CELLS[0]), FULL_CELLS[1]))
    scheme = given("scheme", "ldpc-16qam")
    with scheme.blamed():
        preset_number(scheme.text())
    others = [(key, fields[key].value) for key in VOICE_KEYS if key in fields]
    digest = hashlib.sha256(json.dumps([parts, rate, *others], default=str).encode()).hexdigest()
    phy = PreambleBurstPhy(spec, scheme.text().lower(), clipper, core, cells, digest[:16])
    if not _is_received(phy):
        raise top.error(
            "its bursts are not found even without noise. Use a preamble that looks random, a "
            "filter that is flat over the subcarriers, or more of them."
        )
    return phy


def _is_received(phy: PreambleBurstPhy) -> bool:
    """Tries a burst at a few delays, since no rule says which preambles and filters work."""
    burst = phy.modulator()(1, np.ones(1, np.complex64))
    return any(phy.demodulate(np.pad(burst, delay)) for delay in (100, 233, 377))


def _audio_centre(field: Field, rate: float) -> float:
    if not rate.is_integer() or rate > AUDIO_RATES[1] / 2:
        raise field.error(f"it needs a whole sample_rate of at most {AUDIO_RATES[1] // 2}")
    # Any lower, the mirror image of real audio would lie within the sample rate.
    return field.ratio(rate / 2, (AUDIO_RATES[1] - rate) / 2)


def _cells_within(field: Field, core: _core.BurstFormat, rate: float) -> int:
    """Returns the most cells of a burst that lasts no longer than the field says."""
    longest = core.period(FULL_CELLS[1]) / rate
    samples = math.floor(rate * field.ratio(core.period(LEAST_FULL_CELLS) / rate, longest) + 1e-6)
    return bisect.bisect(range(1, _core.MAX_BURST_CELLS), samples, key=core.period)


def _clipper(field: Field, fft: int, subcarriers: list[int]) -> Clipper:
    levels = sorted(
        (field.child("bits a cell", bits).ratio(0, 16), level.ratio(-20, 20))
        for bits, level in field.entries().items()
    )
    if not levels:
        raise field.error("give a level in dB for each of some bits a cell, such as {1: -2, 4: 5}")
    return Clipper(fft, (subcarriers[0], subcarriers[-1]), tuple(levels))


def _marks(field: Field, allowed: str) -> str:
    """Reads a mark for each subcarrier. Spaces only group them."""
    marks = "".join(field.text().lower().split())
    if wrong := sorted(set(marks) - set(allowed)):
        raise field.error(f"{checks.shown(wrong[0])} is no mark. Use: {' '.join(allowed)}")
    return marks


def _grid(field: Field, preamble: str) -> list[str]:
    rows = []
    for row in field.items("row", MAX_ROWS):
        rows.append(marks := _marks(row, DATA + PILOT + EMPTY))
        if len(marks) != len(preamble):
            raise row.error(f"it has {len(marks)} marks, but the preamble has {len(preamble)}")
        for place, (mark, known) in enumerate(zip(marks, preamble, strict=True)):
            if known == EMPTY and mark != EMPTY:
                raise row.error(f"mark {place + 1} must be {EMPTY}, as the preamble's is")
    cells = "".join(rows)
    if PILOT not in cells:
        raise field.error(f"it has no pilot. Mark some cells {PILOT}.")
    if cells.count(DATA) < LEAST_DATA_SHARE * len(rows) * len(preamble.replace(EMPTY, "")):
        raise field.error(f"at least {LEAST_DATA_SHARE:.0%} of its cells must be data, {DATA}")
    return rows


def _taps(field: Field, prefix: int) -> list[float]:
    fields = field.mapping(["taps"], ["over"])
    over = fields["over"].ratio(1e-9, 1e9) if "over" in fields else 1
    taps = [tap.ratio(-1e9, 1e9) / over for tap in fields["taps"].items("tap", MAX_TAPS)]
    if not 0.1 <= max(map(abs, taps)) <= 10:
        raise field.error("its largest tap must be from 0.1 to 10. Scale them with `over`.")
    # The receiver takes the middle tap for the filter's delay, and the prefix covers a little more.
    early = (len(taps) - 1) / 2 - np.average(np.arange(len(taps)), weights=np.square(taps))
    if abs(early) > max(prefix / 4, 1):
        raise field.error(
            f"its power must be centred on the middle tap. Put {round(2 * abs(early))} zeros "
            f"{'before' if early > 0 else 'after'} the taps."
        )
    return taps


def _power_gain(taps: list[float], subcarriers: list[int], fft: int) -> float:
    turns = np.outer(subcarriers, np.arange(len(taps))) / fft
    return float(np.mean(abs(np.exp(-2j * np.pi * turns) @ taps) ** 2))
