"""What a command says while it runs without a terminal, and --status."""

import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import mlcm
from mlcm.cli import monitor
from mlcm.files.json_lines import JsonLines
from support import command


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read_status(name):
    return [json.loads(line) for line in Path(name).read_text().splitlines()]


def test_a_day_logs_its_news_at_once_and_otherwise_a_line_a_minute(monkeypatch, capsys):
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    with monitor.monitored(None, live=True) as shown:
        for second in range(86400):
            now[0], is_heard = second, 100 <= second < 5000
            stats = {"seconds": second, "locked": is_heard, "frames": min(second, 5000)}
            stats["frames_lost"] = int(np.clip(second - 2000, 0, 25))
            stats["text"] = None if second < 130 else "one" if second < 900 else "two\x1b[2J"
            shown.show_reception(stats)
    lines = [line.split(" ", 2)[2] for line in capsys.readouterr().err.splitlines()]
    assert lines[:3] == ["searching", "searching, lost 0 of 60", "locked, lost 0 of 100"]
    assert [line for line in lines if "text" in line] == ["text: one", "text: two\ufffd[2J"]
    assert sum("now)" in line for line in lines) == 3  # 25 s of losses
    assert "searching, lost 25 of 5000" in lines and 1440 <= len(lines) < 1450


@pytest.mark.real_time
def test_a_receiver_on_a_pipe_logs_the_lock_the_text_and_the_loss():
    sender = mlcm.LinkTransmitter("iboc", None, "pattern", text="Radio One", seconds=3)
    words = [sys.executable, "-m", "mlcm", "rx", "--input", "-", "--status", "-"]
    pipe = subprocess.PIPE
    with subprocess.Popen(words, stdin=pipe, stdout=pipe, stderr=pipe, bufsize=0) as program:

        def wait_for(event, **values):
            wanted = {"event": event, **values}.items()
            assert any(json.loads(line).items() >= wanted for line in program.stdout)

        program.stdin.write(bytes(8 * 1000))
        wait_for("state", state="searching")
        program.stdin.write(sender.finish()[:110_000].tobytes())
        wait_for("status", state="locked", text="Radio One")
        program.stdin.write(bytes(8 * 200_000))
        wait_for("state", state="searching")
        program.stdin.close()
        wait_for("end", text="Radio One")
        log = program.stderr.read().decode()
    assert log.index("searching") < log.index("locked, rs256-conv-36") < log.rindex("searching")
    assert len(re.findall(r"\d text: Radio One\n", log)) == 1


def test_a_status_file_is_appended_to_and_ends_with_the_final_counts(capsys):
    assert command("tx --pattern --seconds 1 --output a.cf32 --status s.jsonl --stats tx.json") == 0
    assert command("rx --pattern --input a.cf32 --status s.jsonl --stats rx.json") == 0
    ends = [line for line in read_status("s.jsonl") if line["event"] == "end"]
    for end, name in zip(ends, ["tx.json", "rx.json"], strict=True):
        assert end.items() >= json.loads(Path(name).read_text()).items()
    assert capsys.readouterr().err == ""
    assert command("rx --pattern --input a.cf32 --status a.cf32") == 2


@pytest.mark.real_time
def test_a_named_pipe_may_have_no_reader_a_stalled_one_and_then_another():
    os.mkfifo("pipe")
    lines = JsonLines(Path("pipe"))
    for number in range(1000):
        lines.write({"number": number})
    with Path("pipe").open() as reader:
        assert json.loads(reader.readline()) == {"number": 900}
        for number in range(5000):
            lines.write({"number": number, "padding": "x" * 100})
    time.sleep(0.2)
    lines.write({"last": True})
    with Path("pipe").open() as reader:
        lines.close()
        assert json.loads(reader.readlines()[-1]) == {"last": True}
