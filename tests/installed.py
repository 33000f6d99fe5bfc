"""Tries an installed gr-mlcm as its user would, in a folder of its own.

    python tests/installed.py PREFIX

The commands are in PREFIX/bin, and the Python that runs this must be the one that has the package.
"""

import contextlib
import itertools
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import NDArray

from drm_audio import aac_superframe, aac_tone, audio_entity, text_segments
from drm_transmitter import broadcast
from gnuradio import blocks, gr, mlcm

AUDIO_RATE = 48000


def run(prefix: Path, line: str) -> str:
    program, *arguments = line.split()
    command = [prefix / "bin" / program, *arguments]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def pitch(recording: str) -> float:
    sound, rate = soundfile.read(recording, always_2d=True)
    return float(np.argmax(abs(np.fft.rfft(sound[:, 0]))) * rate / len(sound))


def random_bits(count: int) -> NDArray[np.uint8]:
    return np.random.default_rng(1).integers(0, 2, count, np.uint8)


def iboc_carries_a_file(prefix: Path) -> None:
    Path("sent").write_bytes(np.packbits(random_bits(200_000)).tobytes())
    run(prefix, "iboc_tx --data sent --output data.sigmf-data")
    run(prefix, "iboc_rx --input data.sigmf-data --data received")
    assert Path("received").read_bytes() == Path("sent").read_bytes()


def iboc_carries_sound(prefix: Path) -> None:
    """The analog programme has another pitch, so falling back to it does not pass."""
    for name, hertz in (("digital.flac", 1000), ("analog.wav", 300)):
        soundfile.write(name, 0.5 * np.sin(2 * np.pi * hertz * np.arange(88200) / 44100), 44100)
    run(prefix, "iboc_tx --audio digital.flac --analog analog.wav --output sound.sigmf-data")
    run(prefix, "iboc_rx --input sound.sigmf-data --audio heard.wav --analog host.wav")
    assert soundfile.info("heard.wav").frames == 2 * AUDIO_RATE
    assert abs(pitch("heard.wav") - 1000) < 2
    assert abs(pitch("host.wav") - 300) < 2


def drm_gives_its_stream_text_and_sound(prefix: Path, has_aac: bool) -> None:
    text = itertools.cycle(text_segments("Hello")[0])
    frames = [aac_superframe([aac_tone(8)] * 10, 150, 5) + next(text) for _ in range(12)]
    entities = audio_entity(0, 0, "0380")  # mono AAC at 24 kHz, with text
    samples = broadcast("B", 3, "16qam", [[each] for each in frames], depth=1, entities=entities)
    samples.astype(np.complex64).tofile("drm.cf32")
    sound = "--audio drm.wav" if has_aac else ""
    run(prefix, f"drm_rx --input drm.cf32 --rate 48k --streams stream --stats drm.json {sound}")
    assert b"".join(frames[1:-1]) in Path("stream0.bin").read_bytes()
    assert json.loads(Path("drm.json").read_text())["texts"] == [{"stream": 0, "text": "Hello"}]
    if has_aac:
        assert abs(pitch("drm.wav") - 400) < 25
    else:
        print("DRM's sound is skipped: there is no AAC decoder.")


def dvbs_carries_a_transport_stream(prefix: Path) -> None:
    Path("sent.ts").write_bytes(b"".join(b"\x47" + bytes([n]) * 187 for n in range(100)))
    run(prefix, "dvbs_tx --ts sent.ts --symbol-rate 333k --output television.sigmf-data")
    run(prefix, "dvbs_rx --input television.sigmf-data --ts seen.ts")
    assert Path("seen.ts").read_bytes() == Path("sent.ts").read_bytes()


def a_flowgraph_decodes() -> None:
    scheme = mlcm.load("rs256-conv-28")
    bits = random_bits(3 * scheme.info_bits).tolist()
    flowgraph, sink = gr.top_block(), blocks.vector_sink_b()
    coded = mlcm.multilevel_encoder(scheme), mlcm.multistage_decoder(scheme, noise_var=0.01)
    flowgraph.connect(blocks.vector_source_b(bits), *coded, sink)
    flowgraph.run()
    assert list(sink.data()) == bits


def grc_compiles_an_example(prefix: Path) -> None:
    shutil.copy(prefix / "share/gr-mlcm/examples/iboc_loopback.grc", ".")
    run(prefix, "mlcm grc --compile iboc_loopback.grc")
    assert "mlcm.iboc_receiver(" in Path("iboc_loopback.py").read_text()


def try_all(prefix: Path) -> None:
    found = {each["part"] for each in json.loads(run(prefix, "mlcm doctor --json")) if each["ok"]}
    iboc_carries_a_file(prefix)
    iboc_carries_sound(prefix)
    drm_gives_its_stream_text_and_sound(prefix, bool(found & {"DRM's AAC", "DRM's xHE-AAC"}))
    dvbs_carries_a_transport_stream(prefix)
    a_flowgraph_decodes()
    if {"GRC", "live plots"} <= found:
        grc_compiles_an_example(prefix)
    else:
        print("GRC is skipped: it or its Qt blocks are not installed.")


if __name__ == "__main__":
    installed = Path(sys.argv[1]).absolute()
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as undo:
        undo.callback(os.chdir, Path.cwd())
        os.chdir(folder)
        os.environ["HOME"] = folder  # GNU Radio and GRC write their settings and caches there
        try_all(installed)
    print(f"gr-mlcm works in {installed}.")
