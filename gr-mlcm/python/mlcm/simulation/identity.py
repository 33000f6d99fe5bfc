"""Decides when two experiments are surely the same, so that their counts may be added up.

No list of the things that matter is kept here, since a list can fall behind. The identity is a
digest of the package's whole source, and of all that a worker of a cluster would be sent.
"""

import functools
import hashlib
import pickle
import secrets
import types
from pathlib import Path
from typing import Any

import numpy as np

from mlcm import _core

# The build's digest covers what these packages' classes and functions do, or they only hold data.
_KNOWN_PACKAGES = {"mlcm", "numpy", "builtins", "collections", "copyreg", "functools", "pathlib"}
_MADE_BY_TOOLS = {".pyc", ".pyi", ".so"}


def _build_digest() -> str:
    package = Path(__file__).parents[1]
    files = [path for path in sorted(package.rglob("*.*")) if path.suffix not in _MADE_BY_TOOLS]
    # CMake leaves the digest of the C++ source beside the compiled core.
    digest = hashlib.sha256(Path(_core.__file__).with_name("core.sha256").read_bytes())
    for path in files:
        if path.is_file() and path.name != "core.sha256":
            digest.update(hashlib.sha256(path.read_bytes()).digest())
    # numpy does not promise that a seed gives the same numbers in its next release.
    return f"{digest.hexdigest()[:16]} with numpy {np.__version__}"


# It is taken on import, because the files may be edited or upgraded while the program runs.
BUILD = _build_digest()


def identity_of(parts: Any) -> str:
    """Returns a digest of `parts` and of this build, or a new random one if they hold foreign code.

    A user's function or class can depend on globals, files and other libraries, so nothing can show
    that it does today what it did in an earlier run.
    """
    digest = hashlib.sha256(f"{BUILD} {_resampler_version()}".encode())
    pickler = _KnownOnly(types.SimpleNamespace(write=digest.update), protocol=4)
    pickler.fast = True  # so that equal values give equal bytes, whether or not they are one object
    try:
        pickler.dump(parts)
    except (pickle.PicklingError, TypeError, AttributeError):
        return secrets.token_hex(12)
    return digest.hexdigest()[:24]


@functools.cache
def _resampler_version() -> str:
    import importlib.metadata  # not with mlcm itself, whose import it would slow by a twentieth

    return " ".join(each.version for each in importlib.metadata.distributions(name="soxr"))


class _KnownOnly(pickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        code = thing if isinstance(thing, type | types.FunctionType) else type(thing)
        if str(code.__module__).partition(".")[0] not in _KNOWN_PACKAGES:
            raise pickle.PicklingError(f"{code.__qualname__} is not part of gr-mlcm")
        return NotImplemented
