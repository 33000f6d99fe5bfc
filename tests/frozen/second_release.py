"""What the files in 0.2.0/ were made from. `samples.py` adds those that are missing."""

import pickle
import shutil
import tempfile
from pathlib import Path

import numpy as np

import mlcm
from mlcm.systems.dvb.modcods import FrameKind
from mlcm.systems.dvb.transmitters import Dvbs2Transmitter, DvbsTransmitter
from mlcm.systems.dvb.transport import NULL_PACKET

FOLDER = Path(__file__).absolute().parent / "0.2.0"
KEY = bytes(range(32))
LETTER = b"".join(b"Line %d of a frozen letter.\n" % number for number in range(150))
NOTE = LETTER[:200]
TITLE = "A title that is sent in pieces, beside the sound: " + "é" * 40


def in_a_folder(make):
    """Calls `make` with the paths of the letter and of the note."""
    with tempfile.TemporaryDirectory() as name:
        (letter := Path(name, "letter.txt")).write_bytes(LETTER)
        (note := Path(name, "note.txt")).write_bytes(NOTE)
        return make(letter, note)


def files():
    def make(*paths):
        settings = {"files": paths, "repair": 0.5, "text": "Frozen", "seed": 1}
        return mlcm.LinkTransmitter("packet-64", None, "files", **settings).finish()

    return in_a_folder(make)


def pipe():
    transmitter = mlcm.LinkTransmitter("packet-64", None, "data", repair=0.5, seed=1)
    return np.concatenate([transmitter.send(LETTER), transmitter.finish()])


def packets():
    transmitter = mlcm.LinkTransmitter("packet-64", "polar-16qam", seed=1)
    return np.concatenate([*map(transmitter.send, [b"Hello", LETTER[:1500]]), transmitter.finish()])


def layers():
    def make(letter, note):
        scheme = mlcm.load("hierarchical-15", symbols=2262)
        settings = {"files": letter, "layers": {"secondary": note}, "seed": 1}
        return mlcm.LinkTransmitter("packet-64", scheme, "files", **settings).finish()

    return in_a_folder(make)


def tone():
    return 0.5 * np.sin(2 * np.pi * 1000 * np.arange(24000) / 48000)


def sound():
    transmitter = mlcm.LinkTransmitter("iboc", payload="mono", seed=1)
    transmitter.set_text(TITLE, 0.1)
    return np.concatenate([transmitter.send(tone()), transmitter.finish()])


def secondary_file():
    def make(_, note):
        transmitter = DvbsTransmitter("qpsk-1/2", secondary=note, lam=0.3, repeats=1)
        transmitter.put(0, np.tile(NULL_PACKET, 4))
        return np.concatenate([*transmitter.samples(), *transmitter.finish()])

    return in_a_folder(make)


def transport_stream():
    rows = np.frombuffer((LETTER * 2)[: 30 * 187], np.uint8).reshape(30, 187)
    return np.insert(rows, 0, 0x47, axis=1)


def television():
    transmitter = Dvbs2Transmitter([FrameKind("16apsk-3/4", short=True)])
    transmitter.put(0, transport_stream().ravel())
    return np.concatenate([*transmitter.samples(), *transmitter.finish()])


def station(byte, encrypt):
    """Its nonces are all this byte, so that a recording of the far end fits a later run."""
    made = mlcm.Station(key=KEY, encrypt=encrypt, callsign="N0CALL")
    made.reset(lambda count: bytes([byte]) * count)
    return made


def conversation(encrypt):
    """Returns what the second station sends, up to its first packet."""
    near, far, sent = station(1, encrypt), station(2, encrypt), []
    far.put(NOTE, 0)
    for now in np.arange(4) * 0.02:
        far.push(np.pad(near.pull(now), 500), now)
        sent.append(np.pad(far.pull(now), 500))
        near.push(sent[-1], now)
    return np.concatenate(sent)


def tnc():
    made = mlcm.Tnc(callsign="N0CALL", access=mlcm.Access(full_duplex=True))
    made.reset(bytes)
    made.put(NOTE, 0)
    return np.concatenate([made.pull(0), made.finish()])


SIGNALS = {
    "files": files,
    "pipe": pipe,
    "packets": packets,
    "layers": layers,
    "sound": sound,
    "secondary": secondary_file,
    "television": television,
    "sealed": lambda: conversation(True),
    "signed": lambda: conversation(False),
    "tnc": tnc,
}


def stored(name):
    levels = np.fromfile(FOLDER / f"{name}.cs8", np.int8).astype(np.float32)
    return levels.view(np.complex64) / 127


def unfinished(path):
    """Keeps the frames that a receiver has from the first third of `files`."""
    with tempfile.TemporaryDirectory() as name:
        receiver, signal = mlcm.LinkReceiver("packet-64", folder=name), stored("files")
        receiver.push(signal[: len(signal) // 3])
        receiver.finish()
        [kept] = Path(name).glob(".mlcm-*.frames")
        path.mkdir()
        shutil.copy(kept, path)


def objects():
    matrix = mlcm.LDPC.from_matrix([[1, 1, 0, 1, 0], [0, 1, 1, 0, 1]])
    return {
        "polar": mlcm.Polar(20, 50),
        "ldpc": mlcm.LDPC(100, 200),
        "matrix": matrix,
        "bch": mlcm.BCH(63, t=2),
        "turbo": mlcm.Turbo(40, 100),
        "convolutional": mlcm.Convolutional("171 -133", info_bits=30),
        "preset": mlcm.load("polar-16qam"),
        "with_objects": mlcm.load({"constellation": "bpsk", "symbols": 10, "levels": [matrix]}),
    }


def add_what_is_missing():
    FOLDER.mkdir(exist_ok=True)
    for name, make in SIGNALS.items():
        if not (path := FOLDER / f"{name}.cs8").exists():
            (127 * make().view(np.float32)).round().clip(-127, 127).astype(np.int8).tofile(path)
    if not any(FOLDER.glob("*.grc")):
        for example in (FOLDER.parents[2] / "examples").glob("*.grc"):
            shutil.copy(example, FOLDER)
    if not (path := FOLDER / "unfinished").exists():
        unfinished(path)
    if not (path := FOLDER / "objects.pickle").exists():
        path.write_bytes(pickle.dumps(objects()))
    if not (path := FOLDER / "sweep.json").exists():
        mlcm.ber("bcm3", 6, "rayleigh", max_frames=64, save=path, workers=1)
