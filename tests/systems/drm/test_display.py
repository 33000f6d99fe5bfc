import json
import os
import subprocess
import sys

import pytest

# Qt runs in a process of its own. It prints what the panel shows of each message.
PROGRAM = """
import json, sys, time, pmt
from PyQt5 import QtCore, QtWidgets
from gnuradio import blocks, gr, mlcm

application, top, display = QtWidgets.QApplication([]), gr.top_block(), mlcm.drm_display()
strobe, panel = blocks.message_strobe(pmt.PMT_NIL, 20), display.qwidget()
top.msg_connect(strobe, "strobe", display, "status")
panel.show()
top.start()
label, text, problem = (
    panel.findChild(QtWidgets.QLabel, name) for name in ("label", "text", "sound_problem")
)
for status in json.loads(sys.argv[1]):
    strobe.set_msg(pmt.to_pmt(status))
    while label.text() != status["label"]:
        application.processEvents()
        time.sleep(0.01)
    plain = {each.textFormat() for each in (label, text, problem)} == {QtCore.Qt.PlainText}
    print(json.dumps([text.text(), plain, problem.isVisible(), panel.isEnabled()]))
top.stop()
top.wait()
"""


@pytest.mark.real_time
def test_the_display_shows_text_from_the_air_as_text():
    pytest.importorskip("PyQt5.QtWidgets")
    markup = "<img src='a.png'> Grüße &amp;"
    statuses = [
        {"locked": True, "label": "<h1>One", "text": markup, "sound_problem": None},
        {"locked": False, "label": "Two", "text": None, "sound_problem": "no decoder"},
    ]
    printed = subprocess.check_output(
        [sys.executable, "-c", PROGRAM, json.dumps(statuses)],
        env=os.environ | {"QT_QPA_PLATFORM": "offscreen"},
        timeout=60,
    )
    assert [json.loads(line) for line in printed.splitlines()] == [
        [markup, True, False, True],
        ["\N{EN DASH}", True, True, False],
    ]
