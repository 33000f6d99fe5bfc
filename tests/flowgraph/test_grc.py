import itertools
import json
import os
import re
import runpy
import shutil
import subprocess
import sys

import numpy as np
import pytest
import soundfile
import yaml

import virtual_radio
from drm_transmitter import broadcast
from gnuradio import mlcm
from mlcm.cli.grc import environment
from mlcm.devices.tun import CLONE
from support import ROOT

CODES = "bch", "convolutional", "ldpc", "polar", "reed_solomon", "turbo"
DESCRIPTIONS = {
    path.name: yaml.safe_load(path.read_text()) for path in (ROOT / "grc").glob("*.block.yml")
}


@pytest.fixture(scope="session")
def grc_home(tmp_path_factory):
    """GRC takes seconds to read all blocks, and then keeps them in a cache here."""
    return tmp_path_factory.mktemp("home")


def test_every_block_has_a_description_with_documentation():
    from mlcm import blocks

    names = {f"mlcm_{name}" for name in blocks.__all__ if name.islower()} | {"mlcm_scheme"}
    names |= {f"mlcm_{name}_code" for name in CODES}
    assert {block["id"] for block in DESCRIPTIONS.values() if block["documentation"]} == names


def test_a_search_for_packet_finds_the_blocks_that_carry_packets():
    """GRC searches the IDs and the labels."""
    found = {each["id"][5:] for each in DESCRIPTIONS.values() if "packet" in each["label"].lower()}
    assert found >= {"transmitter", "receiver", "transceiver", "pdu_encoder", "pdu_decoder"}


def test_every_block_is_in_one_tree():
    assert {block["category"].split("/")[0] for block in DESCRIPTIONS.values()} == {
        "[Coded Modulation]"
    }


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("source: rs256-conv-36", "source: rs256"),
        ("scheme: None", "scheme: '5'"),
        ("text: gr-mlcm", "analog_gain: '-1'"),
    ],
)
@pytest.mark.slow
def test_a_wrong_parameter_is_refused_before_the_run(right, wrong, tmp_path, grc_home):
    text = (ROOT / "examples/iboc_loopback.grc").read_text()
    (tmp_path / "wrong.grc").write_text(text.replace(right, wrong))
    with pytest.raises(AssertionError, match="Compilation error"):
        compiled(tmp_path / "wrong.grc", tmp_path, grc_home)


def test_the_drop_down_has_every_preset():
    assert DESCRIPTIONS["mlcm_scheme.block.yml"]["parameters"][0]["options"] == mlcm.presets()


def test_the_canvas_shows_a_scheme_by_its_name():
    template = DESCRIPTIONS["mlcm_scheme.block.yml"]["value"].strip("${} ")
    value = eval(template, {"mlcm": mlcm, "source": "scmlc2", "overrides": {"symbols": 1008}})
    assert (str(value), mlcm.load(value).symbols) == ("scmlc2", 1008)


def compiled(flowgraph, folder, home):
    grcc = shutil.which("grcc") or pytest.skip("GNU Radio Companion is not installed")
    command = [sys.executable, grcc, "-o", folder, flowgraph]
    result = subprocess.run(
        command, env=environment() | {"HOME": str(home)}, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return folder / f"{flowgraph.stem}.py"


def program_for(block, **chosen):
    """Makes the block as GRC would, with its defaults, and calls its setters."""
    from mako.template import Template

    values = {
        p["id"]: repr(p["default"]) if p["dtype"] == "string" else p["default"]
        for p in block.get("parameters", [])
    }
    lines = [
        "from gnuradio import mlcm",
        "made = " + block["templates"]["make"].rstrip(),
        *("made." + callback for callback in block["templates"].get("callbacks", [])),
        "assert made.to_basic_block().name().startswith('mlcm_')\n",
    ]
    return Template("\n".join(lines)).render(**values | chosen)


def test_every_block_with_its_defaults_matches_its_constructor_and_setters(key):
    for block in DESCRIPTIONS.values():
        needs_window = "need_qt_gui" in block["flags"]  # the examples have those
        needs_radio = block["category"].endswith("Radio")
        if "make" in block["templates"] and not needs_radio and not needs_window:
            exec(program_for(block, key=repr(str(key))), {})


def test_the_transmitter_sends_a_file_in_a_loop(key):
    chosen = {"payload": "files", "file": repr(str(key)), "repeat": "True"}
    exec(program_for(DESCRIPTIONS["mlcm_transmitter.block.yml"], **chosen), {})


@pytest.mark.real_time
def test_the_radio_blocks_match_their_constructors_too():
    if reason := virtual_radio.missing():
        pytest.skip(reason)
    program = "".join(
        program_for(DESCRIPTIONS[f"mlcm_{driver}_{end}.block.yml"], args=repr(args), freq="915e6")
        for driver, args in [("usrp", virtual_radio.device()), ("soapy", "driver=virtual")]
        for end in ("sink", "source")
    )
    assert subprocess.run(virtual_radio.python("-c", program)).returncode == 0


def flowgraph_of(path, blocks, chains):
    """Writes a flowgraph without a window. `blocks` has each one's kind and parameters by name."""
    state = {"coordinate": [0, 0], "rotation": 0, "state": "enabled"}
    options = {"id": path.stem, "generate_options": "no_gui", "run_options": "run"}
    content = {
        "options": {"parameters": options, "states": state},
        "blocks": [
            {"name": name, "id": kind, "parameters": parameters, "states": state}
            for name, (kind, parameters) in blocks.items()
        ],
        "connections": [
            [before, "0", *f"{after}:0".split(":")[:2]]
            for chain in chains
            for before, after in itertools.pairwise(chain.split())
        ],
        "metadata": {"file_format": 1},
    }
    path.write_text(yaml.safe_dump(content))
    return path


def test_definitions_compile_and_variables_reach_the_blocks_callbacks(tmp_path, grc_home):
    changing = {"noise_var": "noise_var", "iterations": "iterations"}
    bpsk = {"in_type": "byte", "out_type": "complex", "symbol_table": "[-1, 1]", "dimension": "1"}
    blocks = {
        "noise_var": ("variable", {"value": "100"}),
        "iterations": ("variable", {"value": "1"}),
        **{kind: (f"mlcm_{kind}_code", {}) for kind in CODES},
        "ours": ("mlcm_fec_encoder", {"code": "ldpc"}),
        "one": ("mlcm_fec_decoder", {"code": "ldpc", **changing, "noise_var": "4"}),
        "two": ("mlcm_fec_decoder", {"code": "ldpc", "copies": "2", **changing}),
        "cc_out": ("mlcm_cc_encoder", {"mode": "fec.CC_TAILBITING"}),
        "cc_in": ("mlcm_cc_decoder", {"copies": "2", "soft_bytes": "True"}),
        "bits": (
            "blocks_vector_source_x",
            {"type": "byte", "vector": "[1] * 4096", "repeat": "False"},
        ),
        "encoder": ("fec_extended_encoder", {"encoder_list": "ours"}),
        "mapper": ("digital_chunks_to_symbols_xx", bpsk),
        "noise": ("analog_noise_source_x", {"amp": "1", "seed": "1"}),
        "channel": ("blocks_add_xx", {}),
        "demapper": ("mlcm_demapper", {"constellation": "'bpsk'", "noise_var": "noise_var"}),
        "real": ("blocks_complex_to_real", {}),
        "from_llrs": ("fec_extended_decoder", {"decoder_list": "one"}),
        "from_symbols": ("fec_extended_decoder", {"decoder_list": "two"}),
        "first": ("blocks_vector_sink_x", {"type": "byte"}),
        "second": ("blocks_vector_sink_x", {"type": "byte"}),
    }
    chains = [
        "bits encoder mapper channel demapper from_llrs first",
        "channel real from_symbols second",
        "noise channel:1",
    ]
    script = compiled(flowgraph_of(tmp_path / "sliders.grc", blocks, chains), tmp_path, grc_home)
    made = runpy.run_path(str(script))["sliders"]

    def right(**changes):
        top = made()
        for name, value in changes.items():
            getattr(top, f"set_{name}")(value)
        top.run()
        return [np.array_equal(each.data(), [1] * 4096) for each in (top.first, top.second)]

    assert right(noise_var=1) == right(iterations=50) == [False, False]
    assert right(noise_var=1, iterations=50) == [True, True]


# It runs the flowgraph with no throttling, on one scheme and SNR after the other.
TRIALS = """
import json, runpy, sys, time
from PyQt5 import Qt
from gnuradio import mlcm

application, load = Qt.QApplication([]), mlcm.load
made = runpy.run_path(sys.argv[1])["first_link"]
for preset, snr_db in json.loads(sys.argv[2]):
    mlcm.load = lambda _, preset=preset: load(preset)
    top = made()
    top.set_snr_db(snr_db)
    top.throttle.set_sample_rate(1e9)
    top.start()
    while (stats := top.receiver.stats())["frames"] < 20:
        time.sleep(0.01)
    top.stop()
    top.wait()
    print(json.dumps(stats))
"""


@pytest.mark.real_time
def test_the_tutorials_link_holds_and_fails_where_it_says(tmp_path, grc_home):
    page = (ROOT / "docs/tutorials/flowgraph.md").read_text()
    rows = re.findall(r"^\| `(\S+)` \| \d \| (\d+) \| (\d+) \|", page, re.M)
    trials = [(preset, int(snr_db)) for preset, *levels in rows for snr_db in levels]
    script = compiled(ROOT / "examples/first_link.grc", tmp_path, grc_home)
    screenless = os.environ | {"QT_QPA_PLATFORM": "offscreen", "HOME": str(tmp_path)}
    command = [sys.executable, "-c", TRIALS, script, json.dumps(trials)]
    printed = subprocess.check_output(command, env=screenless, text=True, timeout=120)
    results = [json.loads(line) for line in printed.splitlines() if line.startswith("{")]
    assert [stats["fer"] for stats in results] == [0, 1] * 4
    for (_, snr_db), stats in zip(trials[::2], results[::2], strict=True):
        assert stats["recent_snr_db"] == pytest.approx(snr_db + 1, abs=0.5)
        assert stats["recent_cfo_hz"] == pytest.approx(2000, abs=20)
        assert stats["ber"] == 0


EXAMPLES = sorted((ROOT / "examples").glob("*.grc"))
# These were saved with a release. One that is still an example runs only once.
SAVED = [
    path
    for path in sorted((ROOT / "tests/frozen").rglob("*.grc"))
    if path.read_text() not in [example.read_text() for example in EXAMPLES]
]


@pytest.mark.parametrize("example", EXAMPLES + SAVED, ids=lambda p: f"{p.parent.name}/{p.name}")
@pytest.mark.real_time
def test_every_example_compiles_and_runs(example, tmp_path, grc_home, key):
    needs_radio = "usrp" in example.name
    if needs_radio and (reason := virtual_radio.missing()):
        pytest.skip(reason)
    if "link" in example.name and not os.access(CLONE, os.R_OK | os.W_OK):
        pytest.skip(f"it needs {CLONE}")
    if "drm" in example.name:
        station = broadcast("B", 3, "16qam", [[bytes(40)]] * 6)
        soundfile.write(tmp_path / "station.wav", station.view(float).reshape(-1, 2), 48000)
    script = compiled(example, tmp_path, grc_home)
    screenless = os.environ | {"QT_QPA_PLATFORM": "offscreen", "HOME": str(tmp_path)}
    # A window's event loop never returns, so have it leave by itself.
    program = (
        "import runpy, sys; from PyQt5 import Qt; loop = Qt.QApplication.exec_\n"
        "def brief(app):\n"
        " Qt.QTimer.singleShot(2000, app.closeAllWindows); loop()\n"
        " bars = (each for each in app.allWidgets() if isinstance(each, Qt.QScrollBar))\n"
        " print(sum(bar.maximum() for bar in bars), file=open('ran', 'w'), flush=True)\n"
        "Qt.QApplication.exec_ = brief; runpy.run_path(sys.argv.pop(1), run_name='__main__')"
    )
    command = [sys.executable, "-c", program, script]
    if "voice" in example.name:
        command.append("--device=null")
    if needs_radio:
        device = virtual_radio.device(fifo=4_000_000, latency=0.2)
        command = virtual_radio.python(*command[1:], "--freq=915M", f"--args={device}")
    result = subprocess.run(
        command,
        env=screenless,
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=60,
    )
    if example.match("flowgraphs/usrp_link.grc"):  # that of 0.1.0 has no key
        assert result.returncode == 1 and "Make one with `mlcm key" in result.stderr
        return
    assert (result.returncode, (tmp_path / "ran").exists()) == (0, True), result.stderr
    assert example in SAVED or int((tmp_path / "ran").read_text()) == 0  # nothing is out of sight
    assert "Traceback" not in result.stderr
    assert not re.search(r"\berror\b", result.stdout + result.stderr, re.I)
