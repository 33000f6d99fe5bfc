"""Makes the tutorials' pictures. The screenshots need xvfb, xauth, openbox and xdotool.

xvfb-run -s "-screen 0 1600x700x24" .venv/bin/python bench/pictures.py
"""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image, ImageGrab

from gnuradio import blocks, gr, mlcm

ROOT = Path(__file__).resolve().parents[1]
PICTURES, TUTORIALS = ROOT / "docs/pictures", ROOT / "docs/tutorials"
EXAMPLE = ROOT / "examples/first_link.grc"
PACKET_RATE = 1e6


def keep(picture: Image.Image, name: str) -> None:
    """Saves it with a palette, which makes the file a third of the size."""
    picture.convert("RGB").quantize(128, Image.FASTOCTREE).save(PICTURES / name, optimize=True)


def follow(tutorial: str, commands: str) -> None:
    """Writes a tutorial's scheme files, and runs those of its commands that match."""
    text = (TUTORIALS / tutorial).read_text()
    for content, name in re.findall(r"```yaml\n(# (\S+)\n.*?)```", text, re.S):
        Path(name).write_text(content)
    for line in re.findall(rf"^{commands}$", text, re.M):
        subprocess.run([sys.executable, "-m", *line.split()], check=True)


def draw_first_light() -> None:
    shutil.copy(ROOT / "LICENSE", ".")
    follow("first-light.md", r"mlcm .* --output \S+")
    figure = Figure((10, 3.2), layout="constrained")
    spectrum, *panels = figure.subplots(1, 3, gridspec_kw={"width_ratios": [1.7, 1, 1]})
    for name, axes, colour in zip(["heard", "weak"], panels, ["C0", "C1"], strict=True):
        samples = np.fromfile(f"{name}.sigmf-data", np.complex64)
        spectrum.psd(samples, 512, PACKET_RATE / 1000, label=name, color=colour)
        flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
        receiver = mlcm.receiver(waveform="packet-64")
        flowgraph.connect(blocks.vector_source_c(samples), receiver)
        flowgraph.connect((receiver, 1), sink)
        flowgraph.run()
        cells = np.array(sink.data())[20000:26000]
        axes.plot(cells.real, cells.imag, ".", markersize=1, color=colour)
        axes.set(title=f"The cells of {name}", aspect="equal", xlim=(-2, 2), ylim=(-2, 2))
    spectrum.set(title="The two recordings", xlabel="kHz", ylabel="dBFS in 1 kHz")
    spectrum.set_yticks(range(-60, -35, 5))
    spectrum.legend()
    figure.savefig("first-light.png", dpi=100)
    keep(Image.open("first-light.png"), "first-light.png")


def draw_scheme() -> None:
    follow("scheme.md", r"mlcm .* --plot \S+")
    for name in ("capacity", "curves"):
        picture = Image.open(f"{name}.png")
        picture.thumbnail((1200, 1200))
        keep(picture, f"scheme-{name}.png")


@contextlib.contextmanager
def running(*command: str) -> Iterator[None]:
    """Runs a program with no saved settings, and afterwards ends it and its children."""
    fresh = os.environ | {"HOME": str(Path.cwd())}
    with subprocess.Popen(command, env=fresh, start_new_session=True) as program:
        try:
            yield
        finally:
            os.killpg(program.pid, signal.SIGKILL)


def xdotool(line: str) -> str:
    return subprocess.check_output(["xdotool", *line.split()], text=True, timeout=120)


def bring_to_corner(title: str, width: int, height: int) -> None:
    """Waits for a window, gives it this size, and lets it draw itself."""
    number = xdotool(f"search --sync --onlyvisible --name {title}").split()[-1]
    time.sleep(3)
    xdotool(f"windowactivate --sync {number} windowsize {number} {width} {height}")
    xdotool(f"windowmove {number} 0 0")
    time.sleep(3)


def take_screenshots() -> None:
    shutil.copy(EXAMPLE, ".")
    with running("openbox"), running(sys.executable, "-m", "mlcm", "grc", EXAMPLE.name):
        bring_to_corner("first_link", 1580, 680)
        # The title bar and the console would show this machine's paths.
        keep(ImageGrab.grab((0, 20, 1580, 480)), "grc-first-link.png")
        xdotool("key F6")
        bring_to_corner("xterm", 500, 200)  # GRC warns of it at its first run
        xdotool("key Escape")
        bring_to_corner("^First.link$", 860, 600)
        keep(ImageGrab.grab((0, 0, 860, 600)), "grc-first-link-running.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        draw_first_light()
        draw_scheme()
        take_screenshots()
