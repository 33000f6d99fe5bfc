"""The few calls of libopus that constant-size packets need. Its Python wrappers are not kept up."""

import ctypes
import functools
import sys
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

SAMPLE_RATE = 48000
PACKET_SAMPLES = 960
LOOKAHEAD = 312
MIN_PACKET_BYTES, MAX_PACKET_BYTES = 9, 1275

_APPLICATION_AUDIO = 2049
_SET_BITRATE, _SET_VBR = 4002, 4006


def bit_rate(packet_bytes: int) -> int:
    return packet_bytes * 8 * SAMPLE_RATE // PACKET_SAMPLES


@functools.cache
def _library() -> ctypes.CDLL:
    for name in (str(Path(sys.prefix, "lib", "libopus.so.0")), "libopus.so.0", "libopus.0.dylib"):
        try:
            library = ctypes.CDLL(name)
        except OSError:
            continue
        # Apple's ARM passes variadic arguments on the stack, so ctypes must know the fixed ones.
        library.opus_encoder_ctl.argtypes = [ctypes.c_void_p, ctypes.c_int]
        return library
    raise OSError("audio needs libopus, which is missing. Debian and Ubuntu call it libopus0.")


def _checked(result: int) -> int:
    if result < 0:
        raise RuntimeError(f"libopus failed with error {result}")
    return result


def _state(size: int) -> ctypes.Array[ctypes.c_double]:
    """Allocates memory that Python frees and that is aligned for anything."""
    return (ctypes.c_double * (size // 8 + 1))()


class Encoder:
    def __init__(self, channels: int, packet_bytes: int) -> None:
        self._opus = opus = _library()
        self._state = _state(opus.opus_encoder_get_size(channels))
        self._packet = ctypes.create_string_buffer(packet_bytes)
        _checked(opus.opus_encoder_init(self._state, SAMPLE_RATE, channels, _APPLICATION_AUDIO))
        _checked(opus.opus_encoder_ctl(self._state, _SET_VBR, 0))
        _checked(opus.opus_encoder_ctl(self._state, _SET_BITRATE, bit_rate(packet_bytes)))

    def encode(self, samples: NDArray[np.float32], size: int | None = None) -> bytes:
        """Encodes (PACKET_SAMPLES, channels) samples in exactly the usual size, or a smaller."""
        samples = np.ascontiguousarray(samples, np.float32)
        size = size or len(self._packet)
        length = self._opus.opus_encode_float(
            self._state, samples.ctypes, len(samples), self._packet, size
        )
        _checked(self._opus.opus_packet_pad(self._packet, _checked(length), size))
        return self._packet.raw[:size]


class Decoder:
    """Decodes Opus packets to stereo. A mono packet gives two equal channels."""

    def __init__(self) -> None:
        self._opus = _library()
        self._state = _state(self._opus.opus_decoder_get_size(2))
        _checked(self._opus.opus_decoder_init(self._state, SAMPLE_RATE, 2))

    def decode(self, packet: bytes | None) -> NDArray[np.float32]:
        """Decodes one packet, and conceals one that is missing or makes no sense."""
        samples = np.zeros((PACKET_SAMPLES, 2), np.float32)
        count = self._opus.opus_decode_float(
            self._state, packet, len(packet or b""), samples.ctypes, PACKET_SAMPLES, 0
        )
        return samples if count == PACKET_SAMPLES or packet is None else self.decode(None)
