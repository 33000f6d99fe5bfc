"""What the frozen files were made from. Run this to add those that are missing; it changes none.

The recordings beside this file have link frames of format 1, which only 0.1.0 can make.

PYTHONPATH=tests python tests/frozen/samples.py
"""

import argparse
import hashlib
import importlib
import inspect
import json
import os
import pickle
import re
from pathlib import Path
from unittest import mock

import numpy as np
import yaml

import mlcm
from frozen import second_release
from mlcm.constellations.labellings import NAMED
from mlcm.modem.burst_schemes import PRESETS, BurstSchemes
from mlcm.schemes.text import read_yaml

HERE = Path(__file__).absolute().parent
ROOT = HERE.parents[1]
MESSAGE = b"".join(b"Line %d of a frozen message.\n" % number for number in range(20))
WAVEFORMS = {"iboc": "rs256-conv-36", "ofdm-512": "broadcast-16qam", "single-carrier": "bcm3"}
RECORDED = WAVEFORMS | {"packet-64": "ldpc-16qam", "narrow-32": "ldpc-qpsk"}
VOICES = {"voice-2400": 1200, "voice-500": 250, "voice-weak": 300}  # with a bit rate
SCHEME_FILES = sorted(path.name for path in (HERE / "schemes").glob("*.yml"))
SWEEPS = {
    "sweep.json": {"schemes": "rs32-conv", "ebn0_db": 5, "frame_errors": 20},
    "sweep-bursts.json": {
        "schemes": "ldpc-qpsk",
        "esn0_db": 1,
        "waveform": "packet-64",
        "impairments": {"linewidth": 10, "drift": 100},
        "max_frames": 40,
    },
}


def arbitrary_bits(count):
    return np.unpackbits(np.frombuffer(hashlib.shake_256(b"gr-mlcm").digest(count), np.uint8))[
        :count
    ]


def fingerprint(symbols):
    """The first symbols, and a digest of all, as I and Q times 256."""
    parts = np.round(256 * symbols.view(np.float32)).astype("<i2").ravel()
    return {"starts": parts[:8].tolist(), "sha256": hashlib.sha256(parts.tobytes()).hexdigest()}


def vectors(name):
    """A frame of a preset or of a file in schemes/, in each mode."""
    scheme = mlcm.load(HERE / "schemes" / name if name in SCHEME_FILES else name)
    sent = arbitrary_bits(scheme.info_bits)
    return [
        {"bits": bits} | fingerprint(scheme.encode(sent, mode))
        for mode, bits in enumerate(scheme.mode_bits)
    ]


def polar_words(name):
    """A digest of a preset's words at many lengths and rates, since a rule makes each of them."""
    rates = [number for number, (preset, _) in PRESETS.items() if preset == name]
    lengths = [84, 126, 168, 210, 256, 294, 378, 515, 1008, 4032] * 2
    schemes = map(BurstSchemes().scheme, rates, lengths)
    return fingerprint(np.hstack([each.encode(arbitrary_bits(each.info_bits)) for each in schemes]))


def points(name):
    return fingerprint(mlcm.Constellation(name).points.astype(np.complex64))


# For each file: the names that it must have, and what it holds for each.
TABLES = {
    "presets.json": (mlcm.presets(), vectors),
    "schemes.json": (SCHEME_FILES, vectors),
    "polar.json": (["polar-qpsk", "polar-16qam", "polar-64qam"], polar_words),
    "constellations.json": (list(NAMED), points),
}


def burst_numbers():
    return {str(number): " ".join(filter(None, named)) for number, named in PRESETS.items()}


def waveform_option(name):
    own = HERE / f"{name}.yml"
    return f"--waveform={own if own.exists() else name}"


def workbench_objects():
    """A pickle keeps the paths that it was given, so these are dicts that name no folder."""
    os.chdir(HERE / "schemes")
    schemes = {name: mlcm.load(read_yaml(Path(name))) for name in SCHEME_FILES}
    return schemes | {
        "reed_solomon": mlcm.ReedSolomon(255, 223, 8, 112, 0x187, 11),
        "sweep": mlcm.ber("uncoded-bpsk", esn0_db=3, max_frames=4, workers=1),
        "chart": mlcm.exit_chart("scmlc2", 4),
        "distance": mlcm.analysis.free_distance(schemes["parity-checks.yml"]),
    }


def voice_burst(name):
    """One packet, as I and Q times 127."""
    transmitter = mlcm.LinkTransmitter(name, mlcm.scheme_for(name, VOICES[name]), seed=1)
    return 127 * transmitter.send(MESSAGE[:28]).view(np.float32)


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
            if not kind.__module__.startswith("mlcm."):
                continue
            for member in {*vars(kind), *vars(kind).get("__annotations__", ())}:
                if not member.startswith("_"):
                    yield f"{full}.{member}"
                    method = getattr(thing, member, None)
                    if inspect.isfunction(method) or inspect.ismethod(method):
                        yield from parameters(f"{full}.{member}", method)


def flags(parser):
    for action in parser._actions:
        yield from (f"{parser.prog} {flag}" for flag in action.option_strings)
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from flags(command)


def result_keys():
    """Programs read these from `stats()`, from status messages and from --json."""
    from mlcm import blocks

    for name, block in {
        "transmitter": blocks.transmitter("ldpc-qpsk", "packet-64"),
        "receiver": blocks.receiver(None, "packet-64"),
        "iboc_receiver": blocks.iboc_receiver(),
        "transceiver": blocks.transceiver(key=HERE / "public.key"),
        "drm_receiver": blocks.drm_receiver(48000),
        "dvbs_transmitter": blocks.dvbs_transmitter(),
        "dvbs_receiver": blocks.dvbs_receiver(2e6),
    }.items():
        yield from (f"mlcm.blocks.{name}.stats()[{key}]" for key in block.stats())
    yield from (f"mlcm.Tnc.stats()[{key}]" for key in mlcm.Tnc().stats(0))
    [point] = mlcm.ber("uncoded-bpsk", 3, max_frames=1, workers=1)
    yield from (f"mlcm.ber()[{key}]" for key in point)


def grc_parameters():
    """Users' flowgraphs store these."""
    for path in (ROOT / "grc").glob("*.yml"):
        block = yaml.safe_load(path.read_text())
        yield block["id"]
        yield from (f"{block['id']} {each['id']}" for each in block.get("parameters", []))


def public_surface():
    """A line for each name, argument, flag, GRC parameter and key of a result."""
    lines = [*result_keys(), *grc_parameters()]
    for name in ("mlcm", "mlcm.analysis", "mlcm.blocks", "mlcm.drm"):
        lines += python_names(importlib.import_module(name))
    for name in (
        "cli.main",
        "cli.iboc_tx",
        "cli.iboc_rx",
        "cli.drm_rx",
        "cli.dvbs_tx",
        "cli.dvbs_rx",
    ):
        module = importlib.import_module(f"mlcm.{name}")
        with mock.patch.object(module, "execute", lambda parser, _: parser):
            lines += flags(module.main([]))
    return {line for line in lines if not line.endswith((" -h", " --help", ":self)"))}


def promised_surface():
    """The lines whose every word stands in the manual's code, GRC's parameters and all keys."""
    pages = {ROOT / "README.md", *(ROOT / "docs").rglob("*.md")} - {ROOT / "docs/architecture.md"}
    manual = " ".join(page.read_text() for page in pages)

    def words(text):
        """A flag and the keyword of the same name count as one."""
        plain = re.sub(r"--(no-)?([\w-]+)", lambda flag: flag[2].replace("-", "_"), text)
        return set(re.findall(r"[A-Za-z]\w*", plain))

    shown = words(" ".join(re.findall(r"```.*?```|`.*?`", manual, re.S)))
    # The manual shows the members of a result without the name of its class.
    named = {line for line in public_surface() if words(re.sub(r"[A-Z]\w+\.", "", line)) <= shown}
    named -= {"mlcm.Sweep.level"}  # the manual has other levels
    return named | {*grc_parameters(), *result_keys()}


def add_what_is_missing():
    for file, (names, make) in TABLES.items():
        old = json.loads(path.read_text()) if (path := HERE / file).exists() else {}
        known = {name: make(name) for name in names} | old
        lines = ",\n".join(f'"{name}": {json.dumps(each)}' for name, each in known.items())
        path.write_text(f"{{\n{lines}\n}}\n")
    path = HERE / "surface.txt"
    path.write_text("\n".join(sorted({*path.read_text().splitlines(), *promised_surface()})) + "\n")
    path = HERE / "burst_numbers.json"
    known = burst_numbers() | (json.loads(path.read_text()) if path.exists() else {})
    path.write_text(json.dumps(known, indent=0) + "\n")
    for file, settings in SWEEPS.items():
        if not (path := HERE / file).exists():
            mlcm.ber(**settings, save=path, workers=1)
    for name in VOICES:
        if not (path := HERE / f"{name}.cs8").exists():
            voice_burst(name).round().astype(np.int8).tofile(path)
    if not (path := HERE / "workbench.pickle").exists():
        path.write_bytes(pickle.dumps(workbench_objects()))


if __name__ == "__main__":
    add_what_is_missing()
    second_release.add_what_is_missing()
