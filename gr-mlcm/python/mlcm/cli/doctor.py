"""mlcm doctor."""

import argparse
import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mlcm.cli import grc, terminal
from mlcm.cli.command import Incomplete

_REBUILD = "run scripts/setup, or build gr-mlcm again under a Python that imports GNU Radio"


@dataclass(frozen=True)
class Check:
    """Tests one part of the installation.

    `program` prints what it finds or fails. It runs apart, since a bad library may crash.
    """

    part: str
    program: str
    cure: str
    optional: bool = False


CHECKS = [
    Check(
        "decoders",
        "from mlcm import _core; print(_core.instruction_sets()[0])",
        "build gr-mlcm again",
    ),
    Check(
        "GNU Radio",
        "from gnuradio import gr; print(gr.version())",
        "apt install gnuradio; a venv needs --system-site-packages, and the system's numpy",
    ),
    Check("blocks", "from gnuradio import mlcm; mlcm.multilevel_encoder('uncoded-qpsk')", _REBUILD),
    Check(
        "Opus",
        "from mlcm.files import opus; opus.Decoder()",
        "apt install libopus0",
    ),
    Check(
        "DRM's AAC",
        "from mlcm.cli import doctor; doctor.find_codec('faad')",
        "apt install libfaad2",
        optional=True,
    ),
    Check(
        "DRM's xHE-AAC",
        "from mlcm.cli import doctor; doctor.find_codec('fdk')",
        "apt install libfdk-aac2, from Debian's non-free or Ubuntu's multiverse",
        optional=True,
    ),
    Check("reading audio", "import av; print(av.__version__)", "pip install av"),
    Check("writing audio", "import soundfile as s; print(s.__version__)", "pip install soundfile"),
    Check("resampling", "import soxr; print(soxr.__version__)", "pip install soxr"),
    Check("plots", "import matplotlib; print(matplotlib.__version__)", "pip install matplotlib"),
    Check(
        "GRC",
        "from mlcm.cli import doctor; doctor.find_companion()",
        "apt install gnuradio gir1.2-gtk-3.0",
        optional=True,
    ),
    Check(
        "blocks in GRC",
        "from mlcm.cli import doctor; doctor.find_descriptions()",
        f"{_REBUILD}; or set GRC_BLOCKS_PATH to the folder grc",
        optional=True,
    ),
    Check("live plots", "from gnuradio import qtgui", "apt install gnuradio", optional=True),
    Check(
        "USRP driver",
        "from gnuradio import uhd; print(uhd.get_version_string())",
        "apt install gnuradio uhd-host",
        optional=True,
    ),
    Check(
        "B2xx images",
        "from mlcm.cli import doctor; doctor.find_usrp_images()",
        "apt install uhd-host, and run uhd_images_downloader; without them a B2xx is never found",
        optional=True,
    ),
    Check(
        "SoapySDR",
        "from gnuradio import soapy",
        "apt install gnuradio, and your radio's driver, such as soapysdr-module-rtlsdr",
        optional=True,
    ),
    Check("clusters", "import distributed", "pip install 'dask[distributed]'", optional=True),
]


def add_commands(commands: Any) -> None:
    parser = commands.add_parser("doctor", help="say what is missing, and how to mend it")
    parser.add_argument("--json", action="store_true", help="print the findings for a program")
    parser.set_defaults(run=_examine)


def find_companion() -> None:
    import gi

    gi.require_version("Gtk", "3.0")
    print(shutil.which("gnuradio-companion") or sys.exit("gnuradio-companion is not on PATH"))


def find_codec(name: str) -> None:
    from mlcm.systems.drm import codecs

    load, library, found = {
        "faad": (codecs.faad, "libfaad_drm", codecs.FAAD_NOTICE),
        "fdk": (codecs.fdk, "libfdk-aac", "libfdk-aac"),
    }[name]
    print(found if load() else sys.exit(f"{library} cannot be loaded"))


def find_descriptions() -> None:
    folders = [*grc.block_folders(), *(Path(top, grc.BLOCKS) for top in ("/usr/local", "/usr"))]
    found = [folder for folder in folders if (folder / "mlcm_scheme.block.yml").exists()]
    print(found[0] if found else sys.exit("no folder that GRC reads has them"))


def find_usrp_images() -> None:
    named = filter(None, os.environ.get("UHD_IMAGES_DIR", "").split(os.pathsep))
    usual = (Path(top, "share/uhd/images") for top in (sys.base_prefix, "/usr/local", "/usr"))
    found = [each for each in [*map(Path, named), *usual] if (each / "usrp_b200_fw.hex").exists()]
    print(found[0] if found else sys.exit("no folder that UHD reads has usrp_b200_fw.hex"))


def _finding(check: Check) -> dict[str, Any]:
    command = [sys.executable, "-c", check.program]
    result = subprocess.run(command, capture_output=True, text=True, errors="replace")
    ok = result.returncode == 0
    lines = (result.stdout if ok else result.stderr or "it crashed").strip().splitlines()
    return {
        "part": check.part,
        "ok": ok,
        "optional": check.optional,
        "found": lines[-1] if lines else "",
        "cure": None if ok else check.cure,
    }


def _examine(options: argparse.Namespace) -> None:
    with ThreadPoolExecutor(4) as pool:
        findings = list(pool.map(_finding, CHECKS))
    if options.json:
        print(json.dumps(findings, indent=2))
    else:
        rows = [
            (each["part"], "ok", each["found"])
            if each["ok"]
            else (each["part"], "missing", "{found}\nTo mend it: {cure}".format(**each))
            for each in findings
        ]
        python = ("Python", "ok", f"{sys.version.split()[0]} at {sys.executable}")
        terminal.console().print(terminal.table(["part", "state", "details"], [python, *rows]))
    if missing := [each["part"] for each in findings if not each["ok"] and not each["optional"]]:
        raise Incomplete(f"missing: {', '.join(missing)}")
