"""Asks UHD and SoapySDR which radios are attached."""

import importlib
from typing import Any

DRIVERS_CURE = "each kind needs its driver, such as Debian's soapysdr-module-rtlsdr"

# It holds what a driver says of a device, such as its label and serial number.
Found = dict[str, str]


def driver_module(name: str) -> Any:
    """Returns gnuradio.uhd, gnuradio.soapy or SoapySDR, any of which may be missing."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise ImportError(f"Python's {name} is missing ({error}). Try mlcm doctor.") from None


def usrps(args: str) -> list[Found]:
    """Returns the devices of UHD that match `args`."""
    uhd = driver_module("gnuradio.uhd")
    if not hasattr(uhd, "find"):
        raise ImportError("Before GNU Radio 3.10.4, list USRPs with uhd_find_devices.")
    try:
        found = [each.to_string() for each in uhd.find(uhd.device_addr_t(args))]
    except RuntimeError as error:
        raise OSError(f"UHD's search for {args!r} fails: {error}") from None
    return [dict(item.partition("=")[::2] for item in text.split(",")) for text in found]


def soapy_radios(args: str) -> list[Found]:
    """Returns the devices of SoapySDR that match `args`, and sound cards only if they ask."""
    found = [dict(each) for each in driver_module("SoapySDR").Device.enumerate(args)]
    return [each for each in found if each["driver"] != "audio" or "audio" in args]
