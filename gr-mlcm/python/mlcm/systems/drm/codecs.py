"""The few calls of FAAD2 and of libfdk-aac that DRM needs. Neither is loaded until it is used."""

import contextlib
import ctypes
import functools
import sys
import weakref
from ctypes import POINTER, byref, c_char_p, c_int, c_ubyte, c_uint, c_ulong, c_void_p
from pathlib import Path
from typing import Protocol

import numpy as np

from mlcm.audio.drift import Audio
from mlcm.systems.drm.signalling import AAC, XHE_AAC, Content
from mlcm.systems.drm.superframes import LONGEST_FRAME

FAAD_NOTICE = "Code from FAAD2 is copyright (c) Nero AG, www.nero.com"
GET_FAAD = "FAAD2, which Debian and Ubuntu call libfaad2"
GET_FDK = "libfdk-aac, which is libfdk-aac2 in Debian's non-free and Ubuntu's multiverse"

_AAC_RATES = {1: 12000, 3: 24000}
_XHE_RATES = [9600, 12000, 16000, 19200, 24000, 32000, 38400, 48000]
_MONO, _PARAMETRIC, _STEREO = range(3)

# Bit readers fetch whole words, and so may look past the end of a frame.
_PADDING = bytes(64)


class Unplayable(Exception):
    """The audio cannot be decoded here. The message says why, and what would help."""


class Decoder(Protocol):
    name: str
    rate: int  # of the samples that `decode` last gave

    def decode(self, frame: bytes | None) -> Audio | None:
        """Returns (samples, 2), or None for a frame that is missing or is found to be damaged."""


def aac_frames(content: Content) -> int:
    """Returns how many frames of 960 samples an AAC super frame has."""
    return _AAC_RATES[content.rate_index] * 2 // 5 // 960


def open_decoder(content: Content) -> tuple[Decoder, str | None]:
    """Returns a decoder for the audio, and what the listener should be told about it."""
    if content.kind not in (AAC, XHE_AAC):
        raise Unplayable(f"the audio is {content.kind}, and only AAC and xHE-AAC can be played")
    if content.audio_mode > _STEREO or (
        content.kind == AAC and content.rate_index not in _AAC_RATES
    ):
        raise Unplayable(f"the {content.kind} audio has a reserved mode or sample rate")
    if content.kind == XHE_AAC:
        if not fdk():
            raise Unplayable(f"the audio is xHE-AAC. To play it, install {GET_FDK}")
        return Fdk(content), None
    parametric = content.audio_mode == _PARAMETRIC and content.sbr
    if fdk() and (parametric or not faad()):
        return Fdk(content), None
    if not faad():
        raise Unplayable(f"the audio is AAC. To play it, install {GET_FAAD}")
    remark = f"Parametric stereo is played in mono. For stereo, install {GET_FDK}."
    return Faad(content), remark if parametric else None


def _library(name: str) -> ctypes.CDLL | None:
    for path in (str(Path(sys.prefix, "lib", f"{name}.so.2")), f"{name}.so.2", f"{name}.2.dylib"):
        with contextlib.suppress(OSError):
            return ctypes.CDLL(path)
    return None


class _FaadInfo(ctypes.Structure):
    """Is NeAACDecFrameInfo, with room for the fields that we do not read."""

    _fields_ = (
        ("bytes_consumed", c_ulong),
        ("samples", c_ulong),
        ("channels", c_ubyte),
        ("error", c_ubyte),
        ("rate", c_ulong),
        ("others", c_ubyte * 256),
    )


@functools.cache
def faad() -> ctypes.CDLL | None:
    """Returns the build of FAAD2 that is for DRM, if it is installed."""
    if library := _library("libfaad_drm"):
        library.NeAACDecOpen.restype = library.NeAACDecDecode.restype = c_void_p
        library.NeAACDecInitDRM.argtypes = [POINTER(c_void_p), c_ulong, c_ubyte]
        library.NeAACDecInitDRM.restype = c_ubyte
        library.NeAACDecDecode.argtypes = [c_void_p, POINTER(_FaadInfo), c_char_p, c_ulong]
        library.NeAACDecClose.argtypes = [c_void_p]
    return library


class Faad:
    name = "FAAD2"

    def __init__(self, content: Content) -> None:
        library = faad()
        assert library
        self._decode = library.NeAACDecDecode
        self.rate = _AAC_RATES[content.rate_index]
        # These are DRMCH_MONO, _STEREO, _SBR_MONO, _SBR_STEREO and _SBR_PS_STEREO.
        mode = ([3, 5, 4] if content.sbr else [1, 1, 2])[content.audio_mode]
        self._handle = c_void_p(library.NeAACDecOpen())
        failed = library.NeAACDecInitDRM(byref(self._handle), self.rate, mode)
        weakref.finalize(self, library.NeAACDecClose, self._handle).atexit = False
        if failed:
            raise Unplayable("FAAD2 refuses the audio's configuration")

    def decode(self, frame: bytes | None) -> Audio | None:
        if not frame or len(frame) > LONGEST_FRAME:
            return None
        info = _FaadInfo()
        address = self._decode(self._handle, info, frame + _PADDING, len(frame))
        if info.error or not address or info.channels not in (1, 2):
            return None
        self.rate = info.rate
        return _pairs(ctypes.string_at(address, 2 * info.samples), info.channels)


class _FdkInfo(ctypes.Structure):
    """Is the beginning of CStreamInfo."""

    _fields_ = (("rate", c_int), ("samples", c_int), ("channels", c_int))


@functools.cache
def fdk() -> ctypes.CDLL | None:
    """Returns libfdk-aac, if it is installed."""
    if library := _library("libfdk-aac"):
        buffers = c_void_p, POINTER(c_char_p), POINTER(c_uint)
        library.aacDecoder_Open.restype = c_void_p
        library.aacDecoder_SetParam.argtypes = [c_void_p, c_int, c_int]
        library.aacDecoder_ConfigRaw.argtypes = buffers
        library.aacDecoder_Fill.argtypes = [*buffers, POINTER(c_uint)]
        library.aacDecoder_DecodeFrame.argtypes = [c_void_p, c_void_p, c_int, c_uint]
        library.aacDecoder_GetStreamInfo.argtypes = [c_void_p]
        library.aacDecoder_GetStreamInfo.restype = POINTER(_FdkInfo)
        library.aacDecoder_Close.argtypes = [c_void_p]
    return library


class Fdk:
    name = "libfdk-aac"

    _TRANSPORT_DRM, _CONCEAL = 12, 1
    _LIMITER, _MOST_CHANNELS, _CONCEAL_METHOD, _CLEAR_BUFFER = 0x4, 0x12, 0x100, 0x603

    def __init__(self, content: Content) -> None:
        library = fdk()
        assert library
        self._fdk = library
        self.rate = (_XHE_RATES if content.kind == XHE_AAC else _AAC_RATES)[content.rate_index]
        self._output = np.zeros(8 * 4096, np.int16)  # as many channels and samples as it may make
        self._handle = c_void_p(library.aacDecoder_Open(self._TRANSPORT_DRM, 1))
        weakref.finalize(self, library.aacDecoder_Close, self._handle).atexit = False
        # By default it would interpolate over a loss, and so give each frame one call late.
        for setting in [(self._CONCEAL_METHOD, 1), (self._LIMITER, 0), (self._MOST_CHANNELS, 2)]:
            library.aacDecoder_SetParam(self._handle, *setting)
        configuration, size = c_char_p(content.audio + _PADDING), c_uint(len(content.audio))
        if library.aacDecoder_ConfigRaw(self._handle, configuration, size):
            raise Unplayable(f"libfdk-aac refuses the configuration of the {content.kind} audio")
        self._started = False

    def decode(self, frame: bytes | None) -> Audio | None:
        if not frame or len(frame) > LONGEST_FRAME:
            if self._started:  # so that the next frame does not overlap with a stale one
                self._run(self._CONCEAL)
            return None
        size = len(frame)
        self._fdk.aacDecoder_Fill(self._handle, c_char_p(frame), c_uint(size), c_uint(size))
        if self._run(0):
            self._fdk.aacDecoder_SetParam(self._handle, self._CLEAR_BUFFER, 1)
            return None
        info = self._fdk.aacDecoder_GetStreamInfo(self._handle).contents
        if info.channels not in (1, 2) or info.rate <= 0:
            return None
        self.rate, self._started = info.rate, True
        return _pairs(self._output[: info.samples * info.channels].tobytes(), info.channels)

    def _run(self, flags: int) -> int:
        output = self._output
        return self._fdk.aacDecoder_DecodeFrame(
            self._handle, output.ctypes.data, len(output), flags
        )


def _pairs(pcm: bytes, channels: int) -> Audio:
    samples = np.frombuffer(pcm, np.int16).reshape(-1, channels) / np.float32(2**15)
    return np.repeat(samples, 2 // channels, axis=1)
