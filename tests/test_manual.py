"""The examples in the README and the docs work, and the tutorials show what really happens."""

import filecmp
import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
import yaml

import mlcm
import virtual_radio
from drm_transmitter import broadcast
from gnuradio import gr
from mlcm import blocks
from mlcm.cli.main import main
from satellite import transport_stream
from support import PAGES, ROOT, documented

TUTORIALS = ROOT / "docs/tutorials"
BESIDE_THE_MANUAL = [ROOT / "CHANGELOG.md", ROOT / "CONTRIBUTING.md"]


def examples(language):
    return [pytest.param(text, id=name) for name, text in documented(language)]


@pytest.mark.parametrize("program", examples("python"))
def test_python_examples_hold(program, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "assert" in program
    exec(program, {"__name__": "example"})


@pytest.mark.parametrize("text", examples("yaml"))
def test_scheme_files_load(text, tmp_path):
    (tmp_path / "example.yml").write_text(text)
    assert mlcm.load(tmp_path / "example.yml").info_bits > 0


def anchors_of(page):
    prose = re.sub(r"```.*?```", "", page.read_text(), flags=re.S)
    headings = re.findall(r"^#+ (.*)", prose.lower(), re.M)
    return [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", [*PAGES, *BESIDE_THE_MANUAL], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]+))?\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors_of(target), f"{path}#{anchor}"


def test_the_pages_that_the_source_names_exist():
    folders = ("apps", "bench", "examples", "gr-mlcm", "grc", "scripts")
    files = [path for folder in folders for path in (ROOT / folder).rglob("*") if path.is_file()]
    sources = (path.read_text(errors="replace") for path in files if path.suffix != ".pyc")
    named = {page for text in sources for page in re.findall(r"docs/[\w/-]+\.md", text)}
    assert named and {page for page in named if not (ROOT / page).exists()} == set()


def test_the_readme_leads_to_every_page():
    readme, *pages = PAGES
    assert [page for page in pages if f"]({page.relative_to(ROOT)}" not in readme.read_text()] == []


def test_the_scheme_numbers_are_those_on_the_air():
    section = (ROOT / "docs/burst-format.md").read_text().split("\n## ")[1]
    shown = dict(re.findall(r"\| (\d+) `(\S+)`", section))
    for names, firsts, rates in re.findall(r"^\| (`.*) \| (.*) \| (.*) \|$", section, re.M):
        for name, first in zip(names.split(", "), firsts.split(", "), strict=True):
            for number, rate in enumerate(rates.split(", "), int(first)):
                shown[str(number)] = f"{name.strip('`')} {rate}"
    assert shown == json.loads((ROOT / "tests/frozen/burst_numbers.json").read_text())


def test_the_table_of_blocks_names_every_block():
    rows = re.findall(r"^\|.*", (ROOT / "docs/blocks.md").read_text().split("\n## ")[0], re.M)
    assert set(re.findall(r"`(\w+)`", "".join(rows))) == set(blocks.__all__) - {"IBOC_SAMPLE_RATE"}


# Enough of the long commands to see that they run.
SHORTER = {"ber": "--max-frames 32", "design": "--time 1", "search": "--sample 3000"}


def commands_of(page):
    script = "".join(re.findall(r"```sh\n(.*?)```", page.read_text(), re.S))
    # These are the README's jobs, but for those that need a radio or a sound card.
    jobs = re.findall(
        r"\| `((?:mlcm|\w+_[tr]x) .* --(?:output|plot) \S+)` \|$", page.read_text(), re.M
    )
    script += "".join(re.sub(r"^(\w+_[tr]x)", r"python apps/\1.py", job) + "\n" for job in jobs)
    lines = (shlex.split(line, comments=True) for line in script.replace("\\\n", "").splitlines())
    return [words for words in lines if words and words[0] in ("mlcm", "python")]


WITH_COMMANDS = [page for page in PAGES if page.parent != TUTORIALS and commands_of(page)]


@pytest.mark.parametrize("page", WITH_COMMANDS, ids=lambda page: page.name)
@pytest.mark.slow
def test_commands_run(page, tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    for name in ("apps", "examples", "README.md"):
        Path(name).symlink_to(ROOT / name)
    for name in ("song.flac", "talk.wav"):
        soundfile.write(name, 0.5 * np.sin(np.arange(20000) / 10), 44100)
    Path("file.bin").write_bytes(rng.bytes(2000))
    for name in ("film.ts", "news.ts"):
        transport_stream(100).tofile(name)
    station = broadcast("B", 3, "16qam", [[rng.bytes(40), rng.bytes(40)] for _ in range(9)])
    soundfile.write("station.wav", station.view(float).reshape(-1, 2), 48000)

    for program, *words in commands_of(page):
        if program == "python":
            assert subprocess.run([sys.executable, *words]).returncode == 0, words
        elif words[0] == "grc":  # tests/flowgraph/test_grc.py runs them all
            assert Path(words[-1]).exists()
        else:
            shorter = SHORTER.get(words[0], "").split()
            if shorter and shorter[0] in words:
                place = words.index(shorter[0])
                del words[place : place + 2]
            assert main([*words, *shorter]) == 0, words


def listings_of(tutorial, step=None):
    """The language and text of each listing in a tutorial, or in one of its numbered steps."""
    text = (TUTORIALS / tutorial).read_text()
    if step:
        text = text.split(f"\n## {step}. ")[1].split("\n## ")[0]
    return re.findall(r"```(\w+)\n(.*?)```", text, re.S)


def follow(listings, capfd):
    """Does as the listings say, and yields each output that they show with the real one."""
    for language, text in listings:
        if language == "yaml":  # its first line is a comment with its name
            Path(text.split()[1]).write_text(text)
        elif language == "sh":
            capfd.readouterr()
            for program, *words in map(str.split, text.splitlines()):
                if program == "cmp":
                    assert filecmp.cmp(*words, shallow=False)
                else:
                    assert program == "mlcm" and main(words) != 2
        else:
            yield text, "".join(capfd.readouterr())


def wording(text):
    """Hides the measurements, which vary from run to run, but not the counts that are 0."""
    return re.sub(r"(?<![\w.-])(?!0[ ,])[-+]?\d[\d.]*(?![\w.])", "N", text).split()


@pytest.fixture
def beside_the_licence(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("LICENSE").symlink_to(ROOT / "LICENSE")


def test_first_light_through_a_recording(beside_the_licence, capfd):
    strong, weak = follow(listings_of("first-light.md", 1), capfd)
    for shown, printed in (strong, weak):
        assert wording(printed) == wording(shown)


@pytest.mark.parametrize("driver", ["soapy", "uhd"])
@pytest.mark.parametrize("step", [3, 4], ids=["pattern", "file"])
@pytest.mark.real_time
def test_first_light_between_two_radios(step, driver, beside_the_licence):
    if reason := virtual_radio.missing():
        pytest.skip(reason)
    settings = listings_of("first-light.md", 2)[-1][1].replace("/dev/shm/", "")
    if driver == "uhd":
        settings = settings.replace("--soapy=", "--usrp=type=soapy,")
    radios = dict(re.findall(r"^([TR]X)=(.*)", settings, re.M))
    listen, send, *shown = (text for _, text in listings_of("first-light.md", step))
    # A lower rate and a long margin keep a busy machine from causing faults of its own.
    listen = listen.replace("$RX", radios["RX"] + ",log=rx.log --modem-rate 200k")
    send = send.replace("$TX", radios["TX"] + " --modem-rate 200k --margin 1")
    send = send.replace("--seconds 10", "--seconds 1")

    with virtual_radio.programs() as start:
        receiver = start("-m", *listen.split())
        virtual_radio.wait_until_receiving(receiver, Path("rx.log"))
        transmitter = start("-m", *send.split())
        (sent, _), (heard, _) = outputs = transmitter.communicate(), receiver.communicate()
    assert transmitter.returncode == receiver.returncode == 0, outputs
    # A remark on harmless underflows may follow the semicolon.
    sent = sent.replace("USRP", "radio").partition(";")[0]
    assert [wording(sent), wording(heard)] == [*map(wording, shown)]
    assert float(re.search(r"carrier (\S+)", heard)[1]) == pytest.approx(-3e-6 * 915e6, abs=20)
    if "--data" in send:
        assert filecmp.cmp("LICENSE", "arrived.txt", shallow=False)


def test_the_scheme_tutorial_shows_the_very_output(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    outputs = list(follow(listings_of("scheme.md"), capfd))
    assert len(outputs) == 4
    for shown, printed in outputs:
        assert printed.split() == shown.split()
    assert Path("capacity.png").exists() and Path("curves.png").exists()
    # It ends by saying that the trellis code needs over 2.5 dB more than 4.0 for a FER of 1e-2.
    assert mlcm.ber("tcm-8psk", 6.5)[0]["fer_interval"][0] > 1e-2


def description_of(kind):
    """What GRC knows of a kind of block, be it ours or GNU Radio's."""
    folder = ROOT / "grc" if "mlcm" in kind else Path(gr.prefix(), "share/gnuradio/grc/blocks")
    path = folder / f"{kind.replace('variable_qtgui', 'qtgui')}.block.yml"
    if not path.exists():
        pytest.skip("GNU Radio Companion is not installed")
    description = yaml.safe_load(path.read_text())
    # Later releases give the plain name to a second throttle, which serves the tutorial as well.
    return description | {"label": description["label"].removesuffix(" (old)")}


def settings_as_shown(description, name, parameters):
    """A block's ID and the parameters that the file sets, in the words of GRC's dialog."""
    shown = [f"ID `{name}`"] if name else []
    for each in description["parameters"]:
        if value := parameters.get(each["id"]):
            if "option_labels" in each:
                value = each["option_labels"][each["options"].index(value)]
            shown.append(f"{each['label']} `{value}`")
    return ", ".join(shown)


def port_as_shown(description, side, key):
    port = description[side][int(key)] if key.isdigit() else {"label": key}
    name = description["label"].split(" (")[0]
    return f"{name} `{port.get('label', side.removesuffix('puts'))}`"


def test_the_steps_in_grc_make_the_flowgraph_that_is_shipped():
    """tests/flowgraph/test_grc.py compiles that one, and runs it."""
    flowgraph = yaml.safe_load((ROOT / "examples/first_link.grc").read_text())
    options = flowgraph["options"]["parameters"]
    rows = [("Options", "ID `{id}`, Title `{title}`".format(**options))]
    descriptions = {block["name"]: description_of(block["id"]) for block in flowgraph["blocks"]}
    for block in flowgraph["blocks"]:
        description = descriptions[block["name"]]
        name = block["name"] if "value" in description else None  # only a variable shows its ID
        settings = settings_as_shown(description, name, block["parameters"])
        rows.append((description["label"], settings))
    for source, output, sink, input in flowgraph["connections"]:
        start = port_as_shown(descriptions[source], "outputs", output)
        rows.append((start, port_as_shown(descriptions[sink], "inputs", input)))

    steps = (TUTORIALS / "flowgraph.md").read_text().split("## 4.")[0]
    bodies = re.findall(r"^\|---.*\n((?:\|.*\n)+)", steps, re.M)
    cells = (line.split("|")[1:3] for line in "".join(bodies).splitlines())
    assert [(left.strip(), right.strip()) for left, right in cells] == rows
