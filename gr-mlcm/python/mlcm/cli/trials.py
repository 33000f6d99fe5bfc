"""The parts that `mlcm doctor` examines, each with a small job that shows whether it works.

A job returns what it has used or found, or fails with what it lacks. None opens a radio, a sound
card or a socket, or looks for a radio.
"""

import ctypes
import functools
import io
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import wave
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import mlcm
from mlcm import _core
from mlcm.cli import grc
from mlcm.schemes.loading import PRESETS

RATE = 48000
TONE = (0.5 * np.sin(2 * np.pi * 1000 / RATE * np.arange(RATE // 10))).astype(np.float32)

_REBUILD = "run scripts/setup, or build gr-mlcm again under a Python that imports GNU Radio"
_CORE = "gnuradio-core"

Job = Callable[[], object]


@dataclass(frozen=True)
class Check:
    """Describes one part. In a conda environment, the package `conda` replaces the `cure`."""

    job: Job
    optional: bool
    part: str
    purpose: str
    cure: str
    conda: str


CHECKS: list[Check] = []


def _listed(
    optional: bool, part: str, purpose: str, cure: str, conda: str = ""
) -> Callable[[Job], Job]:
    def add(job: Job) -> Job:
        CHECKS.append(Check(job, optional, part, purpose, cure, conda))
        return job

    return add


_required, _optional = functools.partial(_listed, False), functools.partial(_listed, True)


def _component(name: str) -> str:
    return f"apt install gnuradio, or build it with -DENABLE_GR_{name}=ON"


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


def _mono_aac() -> Any:
    """Returns a station's description of AAC at 24 kHz."""
    from mlcm.systems.drm.signalling import AAC, Content

    return Content(AAC, audio=bytes([3, 0]))


def _program(name: str) -> str:
    # A user's PATH may lack the folders of the programs that are run with sudo.
    found = shutil.which(name) or shutil.which(name, path="/usr/sbin:/sbin")
    return found or sys.exit(f"{name} is not on PATH")


@_required("decoders", "every scheme", "build gr-mlcm again")
def decoders() -> str:
    waveform = mlcm.Waveform("ofdm-512")
    for scheme in map(mlcm.load, ["ldpc-qpsk", "rs32-conv", "scmlc2"]):
        bits = _bits(scheme.info_bits)
        samples = waveform.modulate(scheme, scheme.encode(bits))
        symbols, _ = waveform.demodulate(scheme, samples)
        _require(np.array_equal(scheme.decode(symbols[0], 0.01).bits[0], bits))
    return _core.instruction_sets()[0]


@_required(
    "reading text",
    "your own scheme files, tables and matrices",
    "pip install beautifulsoup4",
    conda="beautifulsoup4",
)
def reading_text() -> str:
    import bs4

    _require(mlcm.load(PRESETS / "uncoded-qpsk.yml").constellation.bits == 2)
    return bs4.__version__


@_required(
    "GNU Radio",
    "the blocks",
    "apt install gnuradio; a venv needs --system-site-packages, and the system's numpy",
    conda=_CORE,
)
def gnu_radio() -> str:
    from gnuradio import analog, filter, gr

    _require_tone(_through(TONE, filter.fir_filter_fff(1, [1]), analog.rail_ff(-1, 1), gives="f"))
    return gr.version()


@_required("gr-fec", "the blocks, which link to it", _component("FEC"), conda=_CORE)
def gr_fec() -> None:
    from gnuradio import fec

    code = fec.repetition_encoder_make(64, 3)
    sent = _through(_bits(64), fec.encoder(code, 1, 1), gives="b")
    _require(np.array_equal(sent, _bits(64).repeat(3)))


@_required("blocks", "flowgraphs, and the commands that send or receive", _REBUILD)
def our_blocks() -> None:
    from gnuradio import mlcm

    scheme = mlcm.load("rs32-conv")
    chain = mlcm.multilevel_encoder(scheme), mlcm.multistage_decoder(scheme, 0.01)
    bits = _bits(scheme.info_bits)
    _require(np.array_equal(_through(bits, *chain, gives="b"), bits))


@_required("Opus", "digital audio", "apt install libopus0", conda="libopus")
def opus() -> None:
    from mlcm.audio.opus import PACKET_SAMPLES, Decoder, Encoder

    encoder, decoder = Encoder(1, 80), Decoder()
    packets = map(encoder.encode, TONE.reshape(-1, PACKET_SAMPLES, 1))
    _require_tone([decoder.decode(packet)[:, 0] for packet in packets])


@_required("reading audio", "sending --audio", "pip install av", conda="av")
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


@_required("writing audio", "WAV and FLAC files", "pip install soundfile", conda="pysoundfile")
def writing_audio() -> str:
    import soundfile

    for kind in ("WAV", "FLAC"):
        soundfile.write(file := io.BytesIO(), TONE, RATE, format=kind)
        _require_tone(soundfile.read(io.BytesIO(file.getvalue()))[0])
    return soundfile.__version__


@_required(
    "resampling", "audio and recordings at other rates", "pip install soxr", conda="soxr-python"
)
def resampling() -> str:
    import soxr

    from mlcm.modem.resampling import Conversion

    _require_tone(Conversion(RATE, 8000)(TONE.astype(np.complex64), last=True).real, 8000)
    return soxr.__version__


@_required("encryption", "mlcm link", "pip install cryptography", conda="cryptography")
def encryption() -> str:
    import cryptography

    near, far = (mlcm.Station(key=bytes(32)) for _ in range(2))
    air = mlcm.LinkSimulation(near, far, 30)
    near.put(b"a packet", 0)
    _require([packet.data for packet in air.step(0.2)[1]] == [b"a packet"])
    return cryptography.__version__


@_required("plots", "--plot", "pip install matplotlib", conda="matplotlib-base")
def plots() -> str:
    import matplotlib
    from matplotlib.figure import Figure

    figure = Figure()
    mlcm.ber("uncoded-bpsk", 0, max_frames=1, workers=1).plot(figure.subplots())
    figure.savefig(io.BytesIO(), format="png")
    return matplotlib.__version__


@_optional("DRM's AAC", "the sound of most stations", "apt install libfaad2")
def faad() -> str:
    from mlcm.systems.drm import codecs

    if not codecs.faad():
        sys.exit("libfaad_drm cannot be loaded")
    codecs.Faad(_mono_aac())
    return codecs.FAAD_NOTICE


@_optional(
    "DRM's xHE-AAC",
    "the sound of newer stations, and parametric stereo",
    "apt install libfdk-aac2, from Debian's non-free or Ubuntu's multiverse",
)
def fdk() -> str:
    from mlcm.systems.drm import codecs

    return codecs.Fdk(_mono_aac()).name if codecs.fdk() else sys.exit("libfdk-aac cannot be loaded")


@_optional("gr-audio", "the example flowgraphs that have sound", _component("AUDIO"), conda=_CORE)
def gr_audio() -> None:
    from gnuradio import audio  # noqa: F401


@_optional(
    "sound card",
    "--play, --mic and --sound, through ALSA",
    "attach one, and join the group audio; a sound server may work without either",
)
def sound_cards() -> str:
    from mlcm.devices.sound_card import alsa

    card, names = ctypes.c_int(-1), []
    while alsa().snd_card_next(ctypes.byref(card)) == 0 and card.value >= 0:
        names.append(f"hw:{card.value}")
    return ", ".join(names) or sys.exit("ALSA has no card")


@_optional("GRC", "mlcm grc", "apt install gnuradio gir1.2-gtk-3.0", conda="gnuradio-grc")
def companion() -> str:
    found = _program("gnuradio-companion")
    import gi

    gi.require_version("Gtk", "3.0")
    return found


@_optional("blocks in GRC", "mlcm grc", f"{_REBUILD}; or set GRC_BLOCKS_PATH to the folder grc")
def block_descriptions() -> Path:
    folders = [*grc.block_folders(), *(Path(top, grc.BLOCKS) for top in ("/usr/local", "/usr"))]
    found = [folder for folder in folders if (folder / "mlcm_scheme.block.yml").exists()]
    return found[0] if found else sys.exit("no folder that GRC reads has them")


@_optional(
    "live plots",
    "the link panel, and the example flowgraphs",
    "apt install gnuradio python3-pyqt5",
    conda="gnuradio-qtgui",
)
def live_plots() -> str:
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    from PyQt5 import QtCore, QtWidgets

    from gnuradio import qtgui

    application = QtWidgets.QApplication([])
    _require(qtgui.const_sink_c(16, "", 1).qwidget())
    application.quit()
    return f"Qt {QtCore.qVersion()}"


@_optional("gr-dtv", "the DVB-T examples", _component("DTV"), conda=_CORE)
def gr_dtv() -> None:
    from gnuradio import dtv

    kind = dtv.STANDARD_DVBS2, dtv.FECFRAME_SHORT, dtv.C1_2
    zeros = np.zeros(20000, np.uint8)
    _require(_through(zeros, dtv.dvb_bbscrambler_bb(*kind), gives="b").any())


@_optional(
    "stock blocks",
    "the example flowgraphs",
    "apt install gnuradio, or build it with all its components",
    conda=_CORE,
)
def stock_blocks() -> None:
    from gnuradio import channels, digital, fft, network, pdu  # noqa: F401

    chain = digital.chunks_to_symbols_bc([-1, 1]), channels.channel_model(0.01)
    _require(abs(np.abs(_through(_bits(1000), *chain, gives="c")).mean() - 1) < 0.1)


@_optional("USRP driver", "--usrp", "apt install gnuradio uhd-host", conda="gnuradio-uhd")
def usrp_driver() -> str:
    from gnuradio import uhd

    return uhd.get_version_string()


@_optional(
    "B2xx images",
    "a USRP B2xx, which is never found without them",
    "run uhd_images_downloader, which is in apt's uhd-host and conda's uhd",
)
def usrp_images() -> Path:
    named = filter(None, os.environ.get("UHD_IMAGES_DIR", "").split(os.pathsep))
    usual = (Path(top, "share/uhd/images") for top in (sys.base_prefix, "/usr/local", "/usr"))
    found = [each for each in [*map(Path, named), *usual] if (each / "usrp_b200_fw.hex").exists()]
    return found[0] if found else sys.exit("no folder that UHD reads has usrp_b200_fw.hex")


@_optional("SoapySDR", "--soapy", "apt install gnuradio python3-soapysdr", conda="gnuradio-soapy")
def soapy() -> None:
    import SoapySDR  # noqa: F401

    from gnuradio import soapy  # noqa: F401


@_optional(
    "SoapySDR drivers",
    "--soapy; each kind of radio has its own",
    "apt install soapysdr-module-rtlsdr, or the one for your radio",
    conda="soapysdr-module-rtlsdr, or the one for your radio",
)
def soapy_drivers() -> str:
    """Lists the drivers' files and loads none, since some of them search the network."""
    import SoapySDR

    stems = (Path(file).stem for file in SoapySDR.listModules())
    names = sorted({stem.removeprefix("lib").removesuffix("Support") for stem in stems})
    return ", ".join(names) or sys.exit("SoapySDR has no driver")


@_optional(
    "TUN devices",
    "mlcm link",
    "sudo modprobe tun, and let everyone read and write /dev/net/tun; "
    "a container needs --device /dev/net/tun --cap-add NET_ADMIN",
)
def tun() -> str:
    from mlcm.devices.tun import CLONE

    if not Path(CLONE).exists():
        sys.exit(f"there is no {CLONE}")
    return CLONE if os.access(CLONE, os.R_OK | os.W_OK) else sys.exit(f"you may not open {CLONE}")


@_optional("ip", "giving mlcm link its address", "apt install iproute2")
def ip() -> str:
    subprocess.run([found := _program("ip"), "-V"], check=True, capture_output=True)
    return found


@_optional("clusters", "--cluster", "pip install 'dask[distributed]'", conda="distributed")
def clusters() -> str:
    import cloudpickle
    import distributed

    sent = distributed.protocol.dumps([cloudpickle.dumps(mlcm.load("uncoded-bpsk"))])
    _require(pickle.loads(distributed.protocol.loads(sent)[0]).name == "uncoded-bpsk")
    return distributed.__version__


@_optional("speech", "the demo's voice; without it the demo sends a tune", "apt install espeak-ng")
def speech() -> str:
    with tempfile.TemporaryDirectory() as folder:
        found, path = _program("espeak-ng"), Path(folder, "speech.wav")
        subprocess.run([found, "-w", path, "test"], check=True, capture_output=True)
        _require(path.stat().st_size > 1000)
    return found
