"""mlcm doctor."""

import argparse
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mlcm.cli import terminal
from mlcm.cli.command import Incomplete

# A check takes a second or two. One that takes this long has met a library that hangs.
PATIENCE_SECONDS = 60

_REBUILD = "run scripts/setup, or build gr-mlcm again under a Python that imports GNU Radio"


@dataclass(frozen=True)
class Check:
    """Tests one part of the installation.

    `program` prints what it finds or fails. It runs apart, since a bad library may crash. In a
    conda environment, the package `conda` takes the place of the `cure`.
    """

    part: str
    purpose: str
    program: str
    cure: str
    conda: str = ""


def _probe(call: str) -> str:
    return f"from mlcm.cli import probes; print(probes.{call})"


def _trial(name: str) -> str:
    return f"from mlcm.cli import trials; print(trials.{name}())"


REQUIRED = [
    Check(
        "decoders",
        "every scheme",
        _trial("decoders"),
        "build gr-mlcm again",
    ),
    Check(
        "reading text",
        "your own scheme files, tables and matrices",
        _trial("reading_text"),
        "pip install beautifulsoup4",
        conda="beautifulsoup4",
    ),
    Check(
        "GNU Radio",
        "the blocks",
        _trial("gnu_radio"),
        "apt install gnuradio; a venv needs --system-site-packages, and the system's numpy",
        conda="gnuradio-core",
    ),
    Check(
        "gr-fec",
        "the blocks, which link to it",
        _trial("gr_fec"),
        "apt install gnuradio, or build it with -DENABLE_GR_FEC=ON",
        conda="gnuradio-core",
    ),
    Check(
        "blocks",
        "flowgraphs, and the commands that send or receive",
        _trial("our_blocks"),
        _REBUILD,
    ),
    Check(
        "Opus",
        "digital audio",
        _trial("opus"),
        "apt install libopus0",
        conda="libopus",
    ),
    Check(
        "reading audio", "sending --audio", _trial("reading_audio"), "pip install av", conda="av"
    ),
    Check(
        "writing audio",
        "WAV and FLAC files",
        _trial("writing_audio"),
        "pip install soundfile",
        conda="pysoundfile",
    ),
    Check(
        "resampling",
        "audio and recordings at other rates",
        _trial("resampling"),
        "pip install soxr",
        conda="soxr-python",
    ),
    Check("plots", "--plot", _trial("plots"), "pip install matplotlib", conda="matplotlib-base"),
]

OPTIONAL = [
    Check("DRM's AAC", "the sound of most stations", _trial("faad"), "apt install libfaad2"),
    Check(
        "DRM's xHE-AAC",
        "the sound of newer stations, and parametric stereo",
        _trial("fdk"),
        "apt install libfdk-aac2, from Debian's non-free or Ubuntu's multiverse",
    ),
    Check(
        "gr-audio",
        "--play and --mic",
        "from gnuradio import audio",
        "apt install gnuradio, or build it with -DENABLE_GR_AUDIO=ON",
        conda="gnuradio-core",
    ),
    Check(
        "sound card",
        "--play and --mic, through ALSA",
        _probe("sound_cards()"),
        "attach one, and join the group audio; a sound server may work without either",
    ),
    Check(
        "GRC",
        "mlcm grc",
        _probe("companion()"),
        "apt install gnuradio gir1.2-gtk-3.0",
        conda="gnuradio-grc",
    ),
    Check(
        "blocks in GRC",
        "mlcm grc",
        _probe("block_descriptions()"),
        f"{_REBUILD}; or set GRC_BLOCKS_PATH to the folder grc",
    ),
    Check(
        "live plots",
        "the link panel, and the example flowgraphs",
        _trial("live_plots"),
        "apt install gnuradio python3-pyqt5",
        conda="gnuradio-qtgui",
    ),
    Check(
        "gr-dtv",
        "the DVB-T examples",
        _trial("gr_dtv"),
        "apt install gnuradio, or build it with -DENABLE_GR_DTV=ON",
        conda="gnuradio-core",
    ),
    Check(
        "stock blocks",
        "the example flowgraphs",
        _trial("stock_blocks"),
        "apt install gnuradio, or build it with all its components",
        conda="gnuradio-core",
    ),
    Check(
        "USRP driver",
        "--usrp",
        "from gnuradio import uhd; print(uhd.get_version_string())",
        "apt install gnuradio uhd-host",
        conda="gnuradio-uhd",
    ),
    Check(
        "B2xx images",
        "a USRP B2xx, which is never found without them",
        _probe("usrp_images()"),
        "run uhd_images_downloader, which is in apt's uhd-host and conda's uhd",
    ),
    Check(
        "SoapySDR",
        "--soapy",
        "from gnuradio import soapy; import SoapySDR",
        "apt install gnuradio python3-soapysdr",
        conda="gnuradio-soapy",
    ),
    Check(
        "SoapySDR drivers",
        "--soapy; each kind of radio has its own",
        _probe("soapy_drivers()"),
        "apt install soapysdr-module-rtlsdr, or the one for your radio",
        conda="soapysdr-module-rtlsdr, or the one for your radio",
    ),
    Check(
        "TUN devices",
        "mlcm link",
        _probe("tun()"),
        "sudo modprobe tun, and let everyone read and write /dev/net/tun; "
        "a container needs --device /dev/net/tun --cap-add NET_ADMIN",
    ),
    Check("ip", "giving mlcm link its address", _trial("ip"), "apt install iproute2"),
    Check(
        "clusters",
        "--cluster",
        _trial("clusters"),
        "pip install 'dask[distributed]'",
        conda="distributed",
    ),
    Check(
        "speech",
        "the demo's voice; without it the demo sends a tune",
        _trial("speech"),
        "apt install espeak-ng",
    ),
]


def add_commands(commands: Any) -> None:
    parser = commands.add_parser("doctor", help="say what is missing, and how to mend it")
    parser.add_argument("--json", action="store_true", help="print the findings for a program")
    parser.set_defaults(run=_examine, runs_flowgraph=True)


def _outcome(program: str) -> tuple[bool, str]:
    """Returns whether the program ended well, and the last line that it had to say."""
    command = [sys.executable, "-c", program]
    try:
        result = subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=PATIENCE_SECONDS
        )
    except subprocess.TimeoutExpired:
        return False, "it hangs"
    ok = result.returncode == 0
    lines = (result.stdout if ok else result.stderr or "it crashed").strip().splitlines()
    return ok, lines[-1] if lines else ""


def _finding(check: Check) -> dict[str, Any]:
    ok, found = _outcome(check.program)
    in_conda = Path(sys.prefix, "conda-meta").is_dir()
    cure = f"conda install -c conda-forge {check.conda}" if in_conda and check.conda else check.cure
    return {
        "part": check.part,
        "purpose": check.purpose,
        "ok": ok,
        "optional": check in OPTIONAL,
        "found": found,
        "cure": None if ok else cure,
    }


def _row(finding: dict[str, Any]) -> tuple[str, str, str]:
    state = "ok" if finding["ok"] else "missing\n(optional)" if finding["optional"] else "missing"
    cure = finding["cure"] and f"To mend it: {finding['cure']}"
    lines = filter(None, [f"for {finding['purpose']}", finding["found"], cure])
    return finding["part"], state, "\n".join(lines)


def _examine(options: argparse.Namespace) -> None:
    with ThreadPoolExecutor(4) as pool:
        findings = list(pool.map(_finding, REQUIRED + OPTIONAL))
    if options.json:
        print(json.dumps(findings, indent=2))
    else:
        python = ("Python", "ok", f"{sys.version.split()[0]} at {sys.executable}")
        rows = [python, *map(_row, findings)]
        terminal.console().print(terminal.table(["part", "state", "details"], rows))
    if missing := [each["part"] for each in findings if not each["ok"] and not each["optional"]]:
        raise Incomplete(f"missing: {', '.join(missing)}")
