"""Starts programs that can reach the virtual radio, and no network. README.md describes it."""

import contextlib
import functools
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

BUILT = Path(__file__).parents[2] / "build/virtual_radio"
MODULES, STAND_INS = BUILT / "modules", BUILT / "stand-ins"

_USER_NAMESPACES_RESTRICTED = Path("/proc/sys/kernel/apparmor_restrict_unprivileged_userns")


def device(**arguments: object) -> str:
    """Returns the device arguments for UHD. Without the type, it would ask every other driver."""
    return f"type=soapy,{soapy_device(**arguments)}"


def soapy_device(**arguments: object) -> str:
    """Returns the device arguments for SoapySDR."""
    return _joined({"driver": "virtual", **arguments})


def _joined(arguments: Mapping[str, object]) -> str:
    return ",".join(f"{key}={value}" for key, value in arguments.items())


def python(*arguments: object, **attached: Mapping[str, object]) -> list[str]:
    """Returns a command that runs Python cut off from the network, where drivers seek devices.

    `hackrf` and `rtlsdr` attach such a radio below its real driver, with these arguments.
    """
    settings = [f"SOAPY_SDR_PLUGIN_PATH={MODULES}", "UHD_LOG_CONSOLE_LEVEL=error"]
    settings.append(f"LD_LIBRARY_PATH={STAND_INS}")
    settings += (f"VIRTUAL_{name.upper()}={_joined(given)}" for name, given in attached.items())
    return ["unshare", "-rn", "env", *settings, sys.executable, *map(str, arguments)]


@contextlib.contextmanager
def programs() -> Iterator[Callable[..., "subprocess.Popen[str]"]]:
    """Gives a function that starts `python` with its arguments, and leaves no program running."""
    started: list[subprocess.Popen[str]] = []

    def start(*arguments: object, **attached: Mapping[str, object]) -> "subprocess.Popen[str]":
        command, pipe = python(*arguments, **attached), subprocess.PIPE
        started.append(subprocess.Popen(command, text=True, stdout=pipe, stderr=pipe))
        return started[-1]

    try:
        yield start
    finally:
        for program in started:
            program.kill()
            program.communicate()


@functools.cache
def missing() -> str | None:
    """Says why the virtual radio cannot be used here, or returns None if it can."""
    if not any(MODULES.glob("*.so")):
        return "the virtual radio is not built; scripts/setup test builds it, given SoapySDR"
    program = f"from gnuradio import uhd; uhd.usrp_source({device()!r}, uhd.stream_args('fc32'))"
    try:
        result = subprocess.run(python("-c", program), capture_output=True, text=True)
    except FileNotFoundError:
        return "the virtual radio needs the command unshare, to keep the drivers off the network"
    if result.returncode == 0:
        return None
    return why_not(result.stderr, _USER_NAMESPACES_RESTRICTED)


def why_not(complaints: str, restriction: Path) -> str:
    """Explains what a program said when it failed to reach the virtual radio."""
    if complaints.startswith("unshare:") and restriction.exists() and int(restriction.read_text()):
        return (
            "AppArmor forbids unshare -rn here, as on Ubuntu from 24.04 on. Allow it until the "
            f"next boot with: sudo sysctl kernel.{restriction.name}=0"
        )
    needs = "gr-uhd, uhd-soapysdr and the right to make a network namespace"
    return f"the virtual radio needs {needs}: {' '.join(complaints.splitlines()[-3:])}"


@functools.cache
def real_drivers_missing() -> str | None:
    """Says why SoapyHackRF and SoapyRTLSDR cannot run here, or returns None if they can."""
    if reason := missing():
        return reason
    if not all((STAND_INS / f"lib{name}.so").exists() for name in ("hackrf", "rtlsdr")):
        return "the stand-ins are not built; they need libhackrf-dev and librtlsdr-dev"
    program = "import SoapySDR; [SoapySDR.Device(f'driver={d}') for d in ('hackrf', 'rtlsdr')]"
    result = subprocess.run(python("-c", program, hackrf={}, rtlsdr={}), capture_output=True)
    return "it needs soapysdr-module-hackrf and -rtlsdr" if result.returncode else None


def logged(log: Path) -> dict[str, str]:
    """Returns the last value of each entry in a radio's log."""
    lines = log.read_text().splitlines() if log.exists() else []
    return {name: value for name, _, value in (line.partition(" ") for line in lines)}


def wait_until_receiving(program: "subprocess.Popen[Any]", log: Path) -> None:
    """Returns once the radio with this log streams, or its program has ended."""
    while "receiving" not in logged(log) and program.poll() is None:
        time.sleep(0.02)


def ended(program: "subprocess.Popen[str]", status: int = 0) -> tuple[str, str]:
    """Waits for a program to end with this status, and returns its two outputs."""
    printed, complaints = program.communicate(timeout=90)
    assert program.returncode == status, complaints
    return printed, complaints


def check_refusals(start: Callable[..., Any], refusals: dict[str, str], **attached: Any) -> None:
    """Runs lines of mlcm tx and rx in one program. Each must be refused with its own words."""
    program = (
        "import sys; from mlcm.cli.main import main; from mlcm.devices import radio as d\n"
        "d.OSCILLATOR_LOCK_SECONDS = d.REFERENCE_LOCK_SECONDS = 0.1\n"
        "for line in sys.argv[1:]: print(main(line.replace('x -', 'x --pattern -', 1).split()))"
    )
    printed, complaints = ended(start("-c", program, *refusals, **attached))
    assert printed.split() == ["2"] * len(refusals), complaints
    ours = [line for line in complaints.splitlines() if line.startswith("mlcm")]
    for expected, line in zip(refusals.values(), ours, strict=True):
        assert expected in line, line
