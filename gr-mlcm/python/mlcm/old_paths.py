"""Lets stored pickles open, by finding the modules and classes under their old paths."""

import importlib
import sys

MOVED_MODULES = {
    "mlcm.capacity": "mlcm.constellations.capacity",
    "mlcm.constellation": "mlcm.constellations.constellation",
    "mlcm.interleaver": "mlcm.codes.interleaver",
    "mlcm.scheme": "mlcm.schemes.scheme",
    "mlcm.scheme_files": "mlcm.schemes.loading",
    "mlcm.turbo": "mlcm.codes.turbo",
}
MOVED_CLASSES = {
    ("mlcm.codes", "Convolutional"): "mlcm.codes.convolutional",
    ("mlcm.codes", "ReedSolomon"): "mlcm.codes.reed_solomon",
}


def install() -> None:
    """Makes the old paths known to this process."""
    for old, new in MOVED_MODULES.items():
        sys.modules[old] = importlib.import_module(new)
    for (old, name), new in MOVED_CLASSES.items():
        setattr(importlib.import_module(old), name, getattr(importlib.import_module(new), name))
