"""Lets stored pickles open, by finding the modules and classes under their old paths."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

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


class _MovedModules(MetaPathFinder, Loader):
    """Answers an import of an old path with the module at the new one."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED_MODULES else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED_MODULES[module.__name__])


def install() -> None:
    """Makes the old paths known to this process."""
    # The finder goes first, because an old checkout's empty folder would pass for a package.
    sys.meta_path.insert(0, _MovedModules())
    for (old, name), new in MOVED_CLASSES.items():
        setattr(importlib.import_module(old), name, getattr(importlib.import_module(new), name))
