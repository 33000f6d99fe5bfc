"""Keeps the paths of modules that have moved, where pickles or released scripts name them."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "mlcm.capacity": "mlcm.constellations.capacity",
    "mlcm.constellation": "mlcm.constellations.constellation",
    "mlcm.drm.command": "mlcm.cli.drm_rx",
    "mlcm.interleaver": "mlcm.codes.interleaver",
    "mlcm.scheme": "mlcm.schemes.scheme",
    "mlcm.scheme_files": "mlcm.schemes.loading",
    "mlcm.turbo": "mlcm.codes.turbo",
}


class MovedModules(MetaPathFinder, Loader):
    """Answers an import of an old path with the module at the new one."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])
