"""How `mlcm doctor` finds the files and devices that it must not try out.

Each returns what it finds, or exits with what it lacks. None opens a radio or looks for one.
"""

import ctypes
import os
import shutil
import sys
from pathlib import Path

from mlcm.cli import grc


def program(name: str) -> str:
    # A user's PATH may lack the folders of the programs that are run with sudo.
    found = shutil.which(name) or shutil.which(name, path="/usr/sbin:/sbin")
    return found or sys.exit(f"{name} is not on PATH")


def companion() -> str:
    found = program("gnuradio-companion")
    import gi

    gi.require_version("Gtk", "3.0")
    return found


def block_descriptions() -> Path:
    folders = [*grc.block_folders(), *(Path(top, grc.BLOCKS) for top in ("/usr/local", "/usr"))]
    found = [folder for folder in folders if (folder / "mlcm_scheme.block.yml").exists()]
    return found[0] if found else sys.exit("no folder that GRC reads has them")


def sound_cards() -> str:
    from gnuradio import audio

    alsa = ctypes.CDLL(audio.audio_python.__file__)
    if not hasattr(alsa, "snd_card_next"):
        sys.exit("gr-audio was built without ALSA, so the cards cannot be listed")
    card, names = ctypes.c_int(-1), []
    while alsa.snd_card_next(ctypes.byref(card)) == 0 and card.value >= 0:
        names.append(f"hw:{card.value}")
    return ", ".join(names) or sys.exit("ALSA has no card")


def usrp_images() -> Path:
    named = filter(None, os.environ.get("UHD_IMAGES_DIR", "").split(os.pathsep))
    usual = (Path(top, "share/uhd/images") for top in (sys.base_prefix, "/usr/local", "/usr"))
    found = [each for each in [*map(Path, named), *usual] if (each / "usrp_b200_fw.hex").exists()]
    return found[0] if found else sys.exit("no folder that UHD reads has usrp_b200_fw.hex")


def soapy_drivers() -> str:
    """Lists the drivers' files and loads none, since some of them search the network."""
    import SoapySDR

    stems = (Path(file).stem for file in SoapySDR.listModules())
    names = sorted({stem.removeprefix("lib").removesuffix("Support") for stem in stems})
    return ", ".join(names) or sys.exit("SoapySDR has no driver")


def tun() -> str:
    from mlcm.devices.tun import CLONE

    if not Path(CLONE).exists():
        sys.exit(f"there is no {CLONE}")
    return CLONE if os.access(CLONE, os.R_OK | os.W_OK) else sys.exit(f"you may not open {CLONE}")
