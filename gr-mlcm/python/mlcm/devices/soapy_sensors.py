"""Reads a sensor through SoapySDR's C interface.

In Python, gr-soapy's `read_sensor` gives the value in the sensor's description and not its reading.
"""

import ctypes

from mlcm.devices.search import gr_module

_TX, _RX = 0, 1


def is_set(args: str, sensor: str, transmit: bool | None = None) -> bool:
    """Reads a boolean of the device, or of its first channel in one direction.

    While a block with the same `args` lives, SoapySDR gives its device and opens no other.
    """
    library = ctypes.CDLL(gr_module("soapy").soapy_python.__file__)
    for name in ("makeStrArgs", "readSensor", "readChannelSensor"):
        getattr(library, f"SoapySDRDevice_{name}").restype = ctypes.POINTER(ctypes.c_char)
    if not (device := library.SoapySDRDevice_makeStrArgs(args.encode())):
        raise OSError(f"the radio {args!r} is gone")
    if transmit is None:
        reading = library.SoapySDRDevice_readSensor(device, sensor.encode())
    else:
        reading = library.SoapySDRDevice_readChannelSensor(
            device, _TX if transmit else _RX, ctypes.c_size_t(0), sensor.encode()
        )
    text = ctypes.string_at(reading) if reading else b""
    library.SoapySDR_free(reading)
    library.SoapySDRDevice_unmake(device)
    return text.lower() in (b"true", b"1")
