"""Asks UHD and SoapySDR which radios are attached.

gr-soapy has no call for that, and gr-uhd's raises AttributeError in 3.10.5, so this uses the C
interfaces. Reached through the handle of GNU Radio's module, they are of the library that it uses.
"""

import contextlib
import ctypes
import importlib
from typing import Any

DRIVERS_CURE = "each kind needs its driver, such as Debian's soapysdr-module-rtlsdr"

# It holds what a driver says of a device, such as its label and serial number.
Found = dict[str, str]


class _Kwargs(ctypes.Structure):
    _fields_ = [
        ("size", ctypes.c_size_t),
        ("keys", ctypes.POINTER(ctypes.c_char_p)),
        ("values", ctypes.POINTER(ctypes.c_char_p)),
    ]


def gr_module(name: str) -> Any:
    """Returns gnuradio.uhd or gnuradio.soapy, either of which may be missing."""
    try:
        return importlib.import_module(f"gnuradio.{name}")
    except ImportError as error:
        raise ImportError(f"GNU Radio's gr-{name} is missing ({error}). Try mlcm doctor.") from None


def usrps(args: str) -> list[Found]:
    library = ctypes.CDLL(gr_module("uhd").uhd_python.__file__)
    texts, count = ctypes.c_void_p(), ctypes.c_size_t()
    library.uhd_string_vector_make(ctypes.byref(texts))
    with contextlib.ExitStack() as stack:
        stack.callback(library.uhd_string_vector_free, ctypes.byref(texts))
        if error := library.uhd_usrp_find(args.encode(), ctypes.byref(texts)):
            raise OSError(f"UHD's search for {args!r} fails with its error {error}")
        library.uhd_string_vector_size(texts, ctypes.byref(count))
        found = []
        for index in range(count.value):
            text = ctypes.create_string_buffer(4096)
            room = ctypes.c_size_t(len(text) - 1)
            library.uhd_string_vector_at(texts, ctypes.c_size_t(index), text, room)
            found.append(dict(item.partition("=")[::2] for item in _text(text.value).split(",")))
        return found


def soapy_radios(args: str) -> list[Found]:
    """Leaves out sound cards, which SoapySDR's audio driver lists, unless `args` ask for them."""
    library = ctypes.CDLL(gr_module("soapy").soapy_python.__file__)
    library.SoapySDRDevice_enumerateStrArgs.restype = ctypes.POINTER(_Kwargs)
    count = ctypes.c_size_t()
    if not (devices := library.SoapySDRDevice_enumerateStrArgs(args.encode(), ctypes.byref(count))):
        return []
    found = [
        {_text(each.keys[i]): _text(each.values[i]) for i in range(each.size)}
        for each in devices[: count.value]
    ]
    library.SoapySDRKwargsList_clear(devices, count)
    return [each for each in found if each["driver"] != "audio" or "audio" in args]


def _text(content: bytes) -> str:
    return content.decode(errors="replace")
