"""The small jobs by which `mlcm doctor` learns that a part works, which an import does not show.

Each returns what it has used, or fails. None opens a radio, a sound card or a socket.
"""

import io
import os
import pickle
import subprocess
import sys
import tempfile
import wave
from pathlib import Path
from typing import Any

import numpy as np

import mlcm
from mlcm import _core
from mlcm.cli import probes
from mlcm.schemes.loading import PRESETS

RATE = 48000
TONE = (0.5 * np.sin(2 * np.pi * 1000 / RATE * np.arange(RATE // 10))).astype(np.float32)


def _require(holds: Any) -> None:
    if not holds:
        sys.exit("it runs, but its result is wrong")


def _require_tone(samples: Any, rate: int = RATE) -> None:
    spectrum = np.abs(np.fft.rfft(np.ravel(samples), rate))
    _require(np.argmax(spectrum) == 1000 and np.std(samples) > 0.25)


def _bits(count: int) -> Any:
    return np.random.default_rng(0).integers(0, 2, count, np.uint8)


def _through(items: Any, *chain: Any, gives: str) -> Any:
    """Runs items through blocks. `gives` is GNU Radio's letter for the type that comes out."""
    from gnuradio import blocks, gr

    takes = {"uint8": "b", "float32": "f", "complex64": "c"}[items.dtype.name]
    top, sink = gr.top_block(), getattr(blocks, f"vector_sink_{gives}")()
    top.connect(getattr(blocks, f"vector_source_{takes}")(items.tolist()), *chain, sink)
    top.run()
    return np.array(sink.data())


def decoders() -> str:
    waveform = mlcm.Waveform("ofdm-512")
    for scheme in map(mlcm.load, ["ldpc-qpsk", "rs32-conv", "scmlc2"]):
        bits = _bits(scheme.info_bits)
        samples = waveform.modulate(scheme, scheme.encode(bits))
        symbols, _ = waveform.demodulate(scheme, samples)
        _require(np.array_equal(scheme.decode(symbols[0], 0.01).bits[0], bits))
    return _core.instruction_sets()[0]


def gnu_radio() -> str:
    from gnuradio import analog, filter, gr

    _require_tone(_through(TONE, filter.fir_filter_fff(1, [1]), analog.rail_ff(-1, 1), gives="f"))
    return gr.version()


def gr_fec() -> str:
    from gnuradio import fec

    code = fec.repetition_encoder_make(64, 3)
    sent = _through(_bits(64), fec.encoder(code, 1, 1), gives="b")
    _require(np.array_equal(sent, _bits(64).repeat(3)))
    return ""


def our_blocks() -> str:
    from gnuradio import mlcm

    scheme = mlcm.load("rs32-conv")
    chain = mlcm.multilevel_encoder(scheme), mlcm.multistage_decoder(scheme, 0.01)
    bits = _bits(scheme.info_bits)
    _require(np.array_equal(_through(bits, *chain, gives="b"), bits))
    return ""


def opus() -> str:
    from mlcm.audio.opus import PACKET_SAMPLES, Decoder, Encoder

    encoder, decoder = Encoder(1, 80), Decoder()
    packets = map(encoder.encode, TONE.reshape(-1, PACKET_SAMPLES, 1))
    _require_tone([decoder.decode(packet)[:, 0] for packet in packets])
    return ""


def reading_text() -> str:
    import bs4

    _require(mlcm.load(PRESETS / "uncoded-qpsk.yml").constellation.bits == 2)
    return bs4.__version__


def reading_audio() -> str:
    import av

    from mlcm.files.audio_decoding import AudioDecoder

    with tempfile.TemporaryFile() as file:
        with wave.open(file, "wb") as writer:
            writer.setparams((1, 2, RATE, 0, "NONE", ""))
            writer.writeframes((32767 * TONE).astype("<i2").tobytes())
        file.seek(0)
        _require_tone(np.concatenate([samples for _, samples in AudioDecoder(file).frames()]))
    return av.__version__


def writing_audio() -> str:
    import soundfile

    for kind in ("WAV", "FLAC"):
        soundfile.write(file := io.BytesIO(), TONE, RATE, format=kind)
        _require_tone(soundfile.read(io.BytesIO(file.getvalue()))[0])
    return soundfile.__version__


def resampling() -> str:
    import soxr

    from mlcm.modem.resampling import Conversion

    _require_tone(Conversion(RATE, 8000)(TONE.astype(np.complex64), last=True).real, 8000)
    return soxr.__version__


def plots() -> str:
    import matplotlib
    from matplotlib.figure import Figure

    figure = Figure()
    mlcm.ber("uncoded-bpsk", 0, max_frames=1, workers=1).plot(figure.subplots())
    figure.savefig(io.BytesIO(), format="png")
    return matplotlib.__version__


def faad() -> str:
    from mlcm.systems.drm import codecs

    if not codecs.faad():
        sys.exit("libfaad_drm cannot be loaded")
    codecs.Faad(_mono_aac())
    return codecs.FAAD_NOTICE


def fdk() -> str:
    from mlcm.systems.drm import codecs

    return codecs.Fdk(_mono_aac()).name if codecs.fdk() else sys.exit("libfdk-aac cannot be loaded")


def _mono_aac() -> Any:
    """Returns a station's description of AAC at 24 kHz."""
    from mlcm.systems.drm.signalling import AAC, Content

    return Content(AAC, audio=bytes([3, 0]))


def live_plots() -> str:
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    from PyQt5 import QtCore, QtWidgets

    from gnuradio import qtgui

    application = QtWidgets.QApplication([])
    _require(qtgui.const_sink_c(16, "", 1).qwidget())
    application.quit()
    return f"Qt {QtCore.qVersion()}"


def gr_dtv() -> str:
    from gnuradio import dtv

    kind = dtv.STANDARD_DVBS2, dtv.FECFRAME_SHORT, dtv.C1_2
    zeros = np.zeros(20000, np.uint8)
    _require(_through(zeros, dtv.dvb_bbscrambler_bb(*kind), gives="b").any())
    return ""


def stock_blocks() -> str:
    from gnuradio import channels, digital, fft, network, pdu  # noqa: F401

    chain = digital.chunks_to_symbols_bc([-1, 1]), channels.channel_model(0.01)
    _require(abs(np.abs(_through(_bits(1000), *chain, gives="c")).mean() - 1) < 0.1)
    return ""


def ip() -> str:
    subprocess.run([found := probes.program("ip"), "-V"], check=True, capture_output=True)
    return found


def clusters() -> str:
    import cloudpickle
    import distributed

    sent = distributed.protocol.dumps([cloudpickle.dumps(mlcm.load("uncoded-bpsk"))])
    _require(pickle.loads(distributed.protocol.loads(sent)[0]).name == "uncoded-bpsk")
    return distributed.__version__


def speech() -> str:
    with tempfile.TemporaryDirectory() as folder:
        found, path = probes.program("espeak-ng"), Path(folder, "speech.wav")
        subprocess.run([found, "-w", path, "test"], check=True, capture_output=True)
        _require(path.stat().st_size > 1000)
    return found
