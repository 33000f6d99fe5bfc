"""What the frozen files were made from. Run this to add those that are missing; it changes none.

python tests/frozen/samples.py
"""

import argparse
import hashlib
import importlib
import inspect
import json
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import yaml

import mlcm
from mlcm.cli.main import main
from mlcm.link.burst_schemes import PRESETS

HERE = Path(__file__).parent
MESSAGE = b"".join(b"Line %d of a frozen message.\n" % number for number in range(20))
WAVEFORMS = {"iboc": "rs256-conv-36", "ofdm-512": "broadcast-16qam", "single-carrier": "bcm3"}
RECORDED = WAVEFORMS | {"packet-64": "ldpc-16qam"}
# What public classes declare for the package's own parts. docs/architecture.md lists them too.
INTERNAL = {
    "structure",
    "mother_and_sent",
    "info_bits_for",
    "identity",
    "for_frames",
    "from_products",
}
SWEEP = {"ebn0_db": 5, "frame_errors": 20, "workers": 1}


def arbitrary_bits(count):
    return np.unpackbits(np.frombuffer(hashlib.shake_256(b"gr-mlcm").digest(count), np.uint8))[
        :count
    ]


def vectors(name):
    """For each mode: the first symbols of a frame, and a digest of all, as I and Q times 256."""
    scheme, found = mlcm.load(name), []
    for mode, bits in enumerate(scheme.mode_bits):
        symbols = scheme.encode(arbitrary_bits(scheme.info_bits), mode)
        parts = np.round(256 * symbols.view(np.float32)).astype("<i2").ravel()
        digest = hashlib.sha256(parts.tobytes()).hexdigest()
        found.append({"bits": bits, "starts": parts[:8].tolist(), "sha256": digest})
    return found


def burst_numbers():
    return {str(number): " ".join(filter(None, named)) for number, named in PRESETS.items()}


def transmit(waveform, output):
    with tempfile.NamedTemporaryFile() as file:
        Path(file.name).write_bytes(MESSAGE)
        options = f"--waveform {waveform} --scheme {RECORDED[waveform]} --text Frozen --format cs8"
        assert main(["tx", "--data", file.name, "--output", str(output), *options.split()]) == 0


def tone():
    return 0.5 * np.sin(2 * np.pi * 1000 * np.arange(9600) / 48000)


def parameters(name, function):
    """Those that can be given by position come with it."""
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        position = f"{place}:" if each.kind == each.POSITIONAL_OR_KEYWORD else ""
        yield f"{name}({position}{each.name})"


def python_names(module):
    for name in module.__all__:
        thing, full = getattr(module, name), f"{module.__name__}.{name}"
        yield full
        if inspect.isfunction(thing) or (
            inspect.isclass(thing) and name not in ("Scheme", "Decoder")
        ):
            yield from (
                parameters(full, thing)
                if not hasattr(thing, "__dataclass_fields__") or name == "Channel"
                else ()
            )
        for kind in thing.__mro__ if inspect.isclass(thing) else ():
            inner = kind.__name__ in ("PythonBlock",) or kind.__module__ == "mlcm._blocks"
            if not kind.__module__.startswith("mlcm.") or inner:
                continue
            for member in (
                {*vars(kind), *vars(kind).get("__annotations__", ())}
                - INTERNAL
                - {
                    "accept",
                    "finish",
                    "reset",
                }
            ):
                if not member.startswith("_"):
                    yield f"{full}.{member}"
                    if inspect.isfunction(method := getattr(thing, member, None)):
                        yield from parameters(f"{full}.{member}", method)


def flags(parser):
    for action in parser._actions:
        yield from (f"{parser.prog} {flag}" for flag in action.option_strings)
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from flags(command)


def public_surface():
    """A line for each name, argument, flag and GRC parameter."""
    lines = []
    for name in ("mlcm", "mlcm.analysis", "mlcm.blocks", "mlcm.drm"):
        lines += python_names(importlib.import_module(name))
    for name in ("cli.main", "cli.iboc_tx", "cli.iboc_rx", "cli.drm_rx"):
        module = importlib.import_module(f"mlcm.{name}")
        with mock.patch.object(module, "execute", lambda parser, _: parser):
            lines += flags(module.main([]))
    for path in (HERE.parents[1] / "grc").glob("*.yml"):
        block = yaml.safe_load(path.read_text())
        lines += [block["id"], *(f"{block['id']} {p['id']}" for p in block.get("parameters", []))]
    return {line for line in lines if not line.endswith((" -h", " --help", ":self)"))}


def add_what_is_missing():
    import soundfile

    from mlcm.cli import iboc_tx

    path = HERE / "presets.json"
    known = {name: vectors(name) for name in mlcm.presets()} | json.loads(path.read_text())
    path.write_text(
        "{\n" + ",\n".join(f'"{n}": {json.dumps(v)}' for n, v in known.items()) + "\n}\n"
    )
    path = HERE / "surface.txt"
    path.write_text("\n".join(sorted({*path.read_text().splitlines(), *public_surface()})) + "\n")
    path = HERE / "burst_numbers.json"
    known = burst_numbers() | (json.loads(path.read_text()) if path.exists() else {})
    path.write_text(json.dumps(known, indent=0) + "\n")
    for waveform in RECORDED:
        if not (path := HERE / f"{waveform}.sigmf-data").exists():
            transmit(waveform, path)
    if not (path := HERE / "iboc-audio.sigmf-data").exists():
        with tempfile.NamedTemporaryFile(suffix=".wav") as file:
            soundfile.write(file.name, tone(), 48000)
            iboc_tx.main(["--audio", file.name, "--output", str(path), "--format", "cs8"])
    if not (path := HERE / "sweep.json").exists():
        mlcm.ber("rs32-conv", save=path, **SWEEP)


if __name__ == "__main__":
    add_what_is_missing()
