"""A PulseAudio server of the tests' own, whose null sinks are cables that keep real time."""

import contextlib
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

_PLUG = "pcm.plug { @args [ SLAVE ] @args.SLAVE { type string } type plug slave.pcm $SLAVE }\n"
_CARD = """pcm.{name} {{
    type asym
    playback.pcm {{ type pulse server "unix:{socket}" device "{plays}" }}
    capture.pcm {{ type pulse server "unix:{socket}" device "{records}.monitor" }}
}}
"""


def missing() -> str | None:
    has_plugin = any(Path("/usr/lib").glob("*/alsa-lib/libasound_module_pcm_pulse.so"))
    if not (shutil.which("pulseaudio") and has_plugin):
        return "it needs Debian's pulseaudio and libasound2-plugins"
    return None


@contextlib.contextmanager
def running() -> Iterator[tuple["subprocess.Popen[bytes]", dict[str, str]]]:
    """Gives the server, and the environment in which ALSA has its cards.

    Each of `near` and `far` records what the other plays. `shared` records what anyone plays on it.
    """
    with tempfile.TemporaryDirectory() as name:  # a socket's path must be short
        folder = Path(name)
        socket, cards = folder / "socket", folder / "alsa.conf"
        wiring = [("near", "a", "b"), ("far", "b", "a"), ("shared", "c", "c")]
        cards.write_text(
            _PLUG
            + "".join(_CARD.format(name=n, socket=socket, plays=p, records=r) for n, p, r in wiring)
        )
        sink = "module-null-sink rate=48000 channels=1 norewinds=1 sink_name="
        modules = [sink + each for each in "abc"]
        modules.append(f"module-native-protocol-unix auth-anonymous=1 socket={socket}")
        command = ["pulseaudio", "-n", "--exit-idle-time=-1", "--disable-shm", "--use-pid-file=no"]
        home = dict.fromkeys(["HOME", "XDG_RUNTIME_DIR", "XDG_CONFIG_HOME"], name)
        with subprocess.Popen(
            [*command, *(f"--load={module}" for module in modules)],
            env=os.environ | home,
            stderr=subprocess.DEVNULL,
        ) as server:
            try:
                while not socket.exists():
                    assert server.poll() is None, "pulseaudio does not start"
                    time.sleep(0.02)
                yield server, {"ALSA_CONFIG_PATH": str(cards), "PULSE_COOKIE": f"{name}/cookie"}
            finally:
                server.kill()
