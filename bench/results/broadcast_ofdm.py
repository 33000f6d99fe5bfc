import functools

import numpy as np
from numpy.typing import NDArray
from scipy.signal import firwin

import mlcm
from flowgraph_link import ofdm_512_link
from laboratory import Laboratory, at, listed, markdown_table
from mlcm.simulation.channel import FrameChannel
from mlcm.simulation.references import threshold_db

CHANNELS = ["flat", "notch", "ramp", "dead"]
SCHEMES = ["broadcast-16qam", "broadcast-qpsk"]
SAMPLE_FRAMES = 16000


def filters() -> dict[str, NDArray[np.complex128]]:
    """For the 640-point FFT of ofdm-512, whose carriers are bins -256 to 256."""
    # It passes the lowest 224 carriers, with its edge where the dead band starts.
    centre, half_width, place = -176.5 / 640, 144 / 640, np.arange(61) - 30
    passing = firwin(61, half_width, window=("kaiser", 3.4), fs=1) * np.exp(
        2j * np.pi * centre * place
    )
    # An echo 640 / 512 samples late puts one whole turn across the band.
    late = np.arange(-12, 15) - 1.25
    echo = np.eye(1, len(late), 12)[0] - 0.9 * np.sinc(late) * np.cos(np.pi * late / 28) ** 2
    return {"flat": np.ones(1, complex), "notch": echo.astype(complex), "dead": passing}


def as_samples(lab: Laboratory, name: str, taps: NDArray[np.complex128]) -> float:
    """The equivalent Eb/N0 for FER 1e-2, by the filter's own response."""
    gains = np.fft.fft(taps, 640)[np.r_[-256:0, 1:257]]
    channel: FrameChannel = mlcm.Channel(gains=gains, equal_information=True).for_frames(512)
    link = functools.cache(lambda: ofdm_512_link("broadcast-16qam", SAMPLE_FRAMES, taps))

    def rate(db: float) -> float:
        snr = channel.mean_snr(506 / 512 * 10 ** (db / 10))
        return lab.remembered(f"ofdm-512 {name} {db}", lambda: link()(snr))

    points = [{"ebn0_db": db, "fer": rate(db)} for db in np.arange(4.5, 7.6, 0.5).tolist()]
    return threshold_db(points, "fer", 1e-2) or np.nan


def section(lab: Laboratory) -> str:
    curves = {
        (scheme, channel): lab.curve(
            f"{scheme}, {channel}",
            scheme,
            (2, 10, 0.5),
            mlcm.Channel(channel, equal_information=True),
            frame_errors=600,
            min_ber=3e-6,
        )
        for scheme in SCHEMES
        for channel in CHANNELS
    }
    qam, qpsk = (
        np.array([at(curves[scheme, channel], "ber", 3e-6) for channel in CHANNELS])
        for scheme in SCHEMES
    )
    claims = markdown_table(
        ["In dB at BER 3e-6", "Measured", "The paper"],
        [
            ["Spread of 16QAM over flat, notch and ramp", np.ptp(qam[:3]), "under 0.75"],
            ["The same for QPSK", np.ptp(qpsk[:3]), "over 4"],
            ["Gain of 16QAM on the ramp", qpsk[2] - qam[2], "about 2.5"],
            ["Its loss on the flat channel", qam[0] - qpsk[0], "about 1"],
            ["Its loss to the dead band, where QPSK fails", qam[3] - qam[0], "little"],
        ],
    )
    sampled = {name: as_samples(lab, name, taps) for name, taps in filters().items()}
    losses = (db - at(curves[SCHEMES[0], name], "fer", 1e-2) for name, db in sampled.items())
    return f"""
## Codes for broadcast OFDM

Wesel and Cioffi, "Fundamentals of Coding for Broadcast OFDM". Both schemes carry one bit a carrier,
and the channels are compared at [equal mutual information](broadcast-ofdm.md).

{lab.picture("broadcast", "Both schemes on four channels", list(curves.values()), references=False)}

{claims}

The paper only sketches its channels. Our ramp was chosen to give QPSK the claimed spread, so agreement there shows only that the claims can be met.

Through the waveform `ofdm-512`, `broadcast-16qam` reaches FER 1e-2 at {listed(sampled.values(), ".2f")} dB on the channels {listed(sampled)}.
That is {listed(losses, ".2f")} dB more than with known gains, not counting 0.68 dB for pilots and prefix.
Each point has {SAMPLE_FRAMES:,} frames, which pass a filter and arrive 3.3 carriers off frequency, with a clock error of 50 ppm.
"""
