"""Starts programs that can reach the virtual radio, and no network. README.md describes it."""

import contextlib
import functools
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

MODULES = Path(__file__).parents[2] / "build/virtual_radio/modules"


def device(**arguments: object) -> str:
    """Returns the device arguments for UHD. Without the type, it would ask every other driver."""
    return f"type=soapy,{soapy_device(**arguments)}"


def soapy_device(**arguments: object) -> str:
    """Returns the device arguments for SoapySDR."""
    return ",".join(f"{key}={value}" for key, value in {"driver": "virtual", **arguments}.items())


def python(*arguments: object) -> list[str]:
    """Returns a command that runs Python cut off from the network, where drivers seek devices."""
    settings = [f"SOAPY_SDR_PLUGIN_PATH={MODULES}", "UHD_LOG_CONSOLE_LEVEL=error"]
    return ["unshare", "-rn", "env", *settings, sys.executable, *map(str, arguments)]


@contextlib.contextmanager
def programs() -> Iterator[Callable[..., "subprocess.Popen[str]"]]:
    """Gives a function that starts `python` with its arguments, and leaves no program running."""
    started: list[subprocess.Popen[str]] = []

    def start(*arguments: object) -> "subprocess.Popen[str]":
        pipe = subprocess.PIPE
        started.append(subprocess.Popen(python(*arguments), text=True, stdout=pipe, stderr=pipe))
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
    needs = "gr-uhd, uhd-soapysdr and the right to make a network namespace"
    return f"the virtual radio needs {needs}: {' '.join(result.stderr.splitlines()[-3:])}"


def logged(log: Path) -> dict[str, str]:
    """Returns the last value of each entry in a radio's log."""
    lines = log.read_text().splitlines() if log.exists() else []
    return {name: value for name, _, value in (line.partition(" ") for line in lines)}


def wait_until_receiving(program: "subprocess.Popen[str]", log: Path) -> None:
    """Returns once the radio with this log streams, or its program has ended."""
    while "receiving" not in logged(log) and program.poll() is None:
        time.sleep(0.02)
