"""Our voice waveforms, codec2's data modes and Direwolf, each as one frame in audio and back."""

import ctypes
import ctypes.util
import subprocess
import tempfile
from pathlib import Path
from typing import Protocol

import numpy as np
import soundfile
import soxr

import mlcm
from mlcm.link import layers
from mlcm.link.packets import PIECE
from voice_paths import RATE, Audio


class Modem(Protocol):
    payload_bytes: int

    def send(self, payload: bytes) -> Audio: ...

    def hears(self, audio: Audio, payload: bytes) -> bool: ...


class Ours:
    """Sends a packet of `length` bytes, or one that fills a burst. One receiver hears them all."""

    def __init__(self, name: str, bit_rate: int, length: int | None = None) -> None:
        self._waveform = waveform = mlcm.Waveform(name)
        self._transmitter = mlcm.LinkTransmitter(name, mlcm.scheme_for(name, bit_rate), seed=1)
        self._receiver, self._from_audio = mlcm.LinkReceiver(name), waveform.from_audio(RATE)
        self.payload_bytes = length or layers.capacity(self._transmitter.phy.full) - PIECE.size

    def send(self, payload: bytes) -> Audio:
        return self._waveform.to_audio(RATE)(self._transmitter.send(payload), last=True)

    def hears(self, audio: Audio, payload: bytes) -> bool:
        return payload in [packet.data for packet in self._receiver.push(self._from_audio(audio))]


class Codec2:
    """Sends one frame between a preamble and a postamble, as the mode comes."""

    MODES = {"DATAC1": 10, "DATAC3": 12, "DATAC0": 14}  # noqa: RUF012

    def __init__(self, mode: str) -> None:
        if not (library := ctypes.util.find_library("codec2")):
            raise OSError("libcodec2 is missing. Install Debian's codec2.")
        self._library = ctypes.CDLL(library)
        self._library.freedv_open.restype = ctypes.c_void_p
        self._library.freedv_gen_crc16.restype = ctypes.c_uint16
        self._state = ctypes.c_void_p(self._library.freedv_open(self.MODES[mode]))
        self._call("set_frames_per_burst", 1)
        self.payload_bytes = self._call("get_bits_per_modem_frame") // 8 - 2

    def _call(self, name: str, *arguments: object) -> int:
        return getattr(self._library, f"freedv_{name}")(self._state, *arguments)

    def send(self, payload: bytes) -> Audio:
        crc = self._library.freedv_gen_crc16(payload, len(payload)).to_bytes(2, "big")
        before, frame, after = np.zeros((3, self._call("get_n_tx_modem_samples")), np.int16)
        before = before[: self._call("rawdatapreambletx", before.ctypes)]
        self._call("rawdatatx", frame.ctypes, payload + crc)
        after = after[: self._call("rawdatapostambletx", after.ctypes)]
        return np.concatenate([before, frame, after]).astype(np.float32) / 2**15

    def hears(self, audio: Audio, payload: bytes) -> bool:
        samples, found = (audio * 2**15).astype(np.int16), False
        frame = ctypes.create_string_buffer(self.payload_bytes + 2)
        # A burst that failed must not keep the receiver from searching for the next.
        self._call("set_sync", 0)
        while len(samples) >= (count := self._call("nin")):
            if self._call("rawdatarx", frame, samples.ctypes):
                found |= frame.raw.startswith(payload)
            samples = samples[count:]
        return found


class Direwolf:
    """Sends an AX.25 UI frame with `gen_packets`, and receives it with `atest`."""

    payload_bytes = 128
    RATE = 48000

    def __init__(self, baud: int) -> None:
        self._baud = f"-B{baud}"

    def send(self, payload: bytes) -> Audio:
        with tempfile.TemporaryDirectory() as folder:
            command = ["gen_packets", self._baud, f"-r{self.RATE}", f"-o{folder}/a.wav", "-"]
            text = b"N0CALL>TEST:" + self._text(payload)
            subprocess.run(command, input=text, stdout=subprocess.DEVNULL, check=True)
            audio = soundfile.read(f"{folder}/a.wav", dtype="float32")[0]
        return soxr.resample(np.trim_zeros(audio), self.RATE, RATE)

    def hears(self, audio: Audio, payload: bytes) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            rate = self.RATE // 2
            soundfile.write(path := Path(folder, "a.wav"), soxr.resample(audio, RATE, rate), rate)
            heard = subprocess.run(["atest", self._baud, path], capture_output=True).stdout
        return self._text(payload) in heard

    def _text(self, payload: bytes) -> bytes:
        return payload.hex().encode()[: self.payload_bytes]
