from pathlib import Path

import numpy as np
import pytest

from mlcm.cli.constellations import constellation_from
from mlcm.files.gains import read_gains
from support import shared

QPSK = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def gains(text):
    Path("gains.csv").write_text(text, "utf-8")
    return read_gains(Path("gains.csv"))


def points(text):
    Path("points.csv").write_text(text, "utf-8")
    return constellation_from("points.csv").points


@pytest.mark.parametrize(
    "heading",
    [
        "Amplitude (dBm)",
        "dBFS",
        "level_dBuV",
        "S21 [dB]",
        "gainDb",
        "Gain, dB",
        "# dBµV",
        "GAIN DB",
    ],
)
def test_every_kind_of_decibel_is_one(heading):
    assert gains(f"{heading}\n0\n-3\n-20\n-40\n") == pytest.approx([1, 0.708, 0.1, 0.01], rel=1e-3)


@pytest.mark.parametrize(
    "text",
    [
        "Attenuation (dB)\n0\n20\n40\n",
        "Freq (Hz) Gain (dB)\n1 0\n2 -20\n3 -40\n",
        "Frequency,Amplitude\nMHz,dBm\n1,0\n2,-20\n3,-40\n",
        "Gain (mW)\n1\n0.01\n1e-4\n",
        "|H|^2\n1\n0.01\n1e-4\n",
        ",Channel gain (linear)\n0,1\n1,0.1\n2,0.01\n",
        "# measured on the roof at 10 dB\n1\n0.1\n0.01 # the notch\n",
        "I,Q\n1,0\n0,0.1\n-0.01,0\n",
    ],
)
def test_a_heading_gives_the_unit(text):
    assert np.abs(gains(text)) == pytest.approx([1, 0.1, 0.01])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Level\n40\n37\n", "line 1: 'Level'"),
        ("Amplitude (Np)\n1\n2\n", "line 1: 'Amplitude"),
        ("k,log magnitude\n0,1\n1,2\n", "line 1: 'log magnitude'"),
        ("0\n-3\n-20\n-40\n", "whether -40 is in dB"),
        ("gain\n0\n-3\n", "whether -3 is in dB"),
        ("All in dB\ngain\n40\n37\n", "title speaks of dB"),
        ("0,1\n1,2\n2,1\n", "one number or two"),
        ("gain\n1\n#N/A\n2\n", "line 3"),
        ("dB\n(3.5)\n0\n", "line 2"),
        ("k;dB\n0;0\n1;(3,5)\n", "line 3"),
        ("dB\n1j\n2\n", "must be real"),
        ("100,-3dB\n200,-6dB\n", "line 1: column 2 is '-3dB'"),
        ("1,50%\n2,25%\n", "line 1: column 2 is '50%'"),
        ("1,3 dB\n2,6 dB\n", "line 1: column 2 is '3 dB'"),
        ("100,3\n200,6\n500,1\n", "one number or two"),
        ("k,gain,note\n0,1,ok\n1,0.5,low\n", "line 2: column 3 is 'ok'"),
        ("frequency,dB\n100,\n200,\n", "line 1: there are 2 headings, but 1 column"),
        ("0,\n1,\n2,\n", "line 1: column 2 is empty"),
        ("k,gain\n0,1\n0,2\n", "two rows have the index or label 0"),
        ("f;gain\n1.000;0,5\n2.000;1\n", "line 2: 0,5 has a comma"),
        ("Attenuation\ndB\n3\n6\n", "title speaks of Attenuation"),
    ],
)
def test_a_unit_is_never_guessed(text, message):
    with pytest.raises(ValueError, match=f"gains.csv: .*{message}"):
        gains(text)


@pytest.mark.parametrize(
    "text",
    [
        "1,1\n-1,1\n-1,-1\n1,-1\n",
        "real,imag\n1,1\n-1,1\n-1,-1\n1,-1\n",
        "My points: QPSK\n\nQ;I\n0,5;0,5\n0,5;-0,5\n-0,5;-0,5\n-0,5;0,5\n",
        "1 1\n-1 1\n-1 -1\n1 -1\n",
        "label,x,y\n3,1,-1\n0,1,1\n1,-1,1\n2,-1,-1\n",
        "0,1,1\n1,-1,1\n2,-1,-1\n3,1,-1\n",
        "0,1+1j\n1,-1+1j\n2,-1-1j\n3,1-1j\n",
        "magnitude,phase (deg)\n1,45\n1,135\n1,225\n1,315\n",
        "bits;I;Q\n11;1;-1\n00;1;1\n01;-1;1\n10;-1;-1\n",
        "#Symbol\tI\t\tQ\n1\t1\n-1\t1\n-1\t-1\n1\t-1\n",
        "# label magnitude degrees\n1 45\n1 135\n1 225\n1 315\n",
        "My own QPSK\n1+1j\n-1+1j\n-1-1j\n1-1j\n",
        "1+1j -1+1j -1-1j 1-1j",
        "1 + 1i\n-1 + 1i\n-1 - 1i\n1 - 1i\n",
        "[[1, 1], [-1, 1], [-1, -1], [1, -1]]",
        "- 1+1j\n- -1+1j\n- -1-1j\n- 1-1j\n",
        "grid: |\n  1 0\n  2 3\n",
    ],
)
def test_every_spelling_of_points_reads_alike(text):
    assert points(text) == pytest.approx(QPSK / np.sqrt(2))


@pytest.mark.parametrize("text", ["-3\n-1\n1\n3\n", "-3, -1, 1, 3"])
def test_one_row_or_column_of_real_numbers_is_real_points(text):
    assert points(text) == pytest.approx(np.array([-3, -1, 1, 3]) / np.sqrt(5))


@pytest.mark.parametrize(
    "text",
    [
        "0,-3\n1,-1\n2,1\n3,3\n",
        "mag,phase\n1,0\n1,3\n",
        "1 -1 -1 1\n1 1 -1 -1\n",
        "s,t\n1,1\n3,1\n",
    ],
)
def test_points_that_could_be_read_in_two_ways_are_refused(text):
    with pytest.raises(ValueError, match=r"points.csv: .*Head them real and imag"):
        points(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("magnitude,degrees\n1,45°\n1,135°\n", "line 2: column 2 is '45°'"),
        ("I,Q\n1,1/2\n-1,1/2\n", "line 2: column 2 is '1/2'"),
        ("real,imag\n1,\n-1,\n", "line 1: there are 2 headings, but 1 column"),
        ("magnitude,degrees\nn/a,\n1,45\n1,135\n", "line 2: 'n/a,' is not a row"),
        ("label,I,Q\n0,1,1\n5,-1,1\n7,-1,-1\n7,1,-1\n", "two rows have the index or label 7"),
        ("label,I,Q\n0,1,1\n5,-1,1\n6,-1,-1\n7,1,-1\n", "labels must be 0 to 3"),
        ("0,1,1\n5,-1,1\n7,-1,-1\n7,1,-1\n", "cannot tell the points"),
        ("# in polar form\n1,45\n1,135\n", "title speaks of polar"),
    ],
)
def test_no_cell_of_a_table_of_points_is_dropped(text, message):
    with pytest.raises(ValueError, match=f"points.csv: .*{message}"):
        points(text)


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize("headings", [[], ["real", "imag"], ["magnitude", "degrees"]])
@pytest.mark.parametrize("wrong", ["", "n/a", "nan", "#REF!", "2x", "(2)", "2-", "about 2"])
def test_any_one_bad_cell_is_refused(separator, headings, wrong):
    for place in range(8):
        cells = [wrong if i == place else str(1.5 + 2 * i) for i in range(8)]
        rows = [headings, *np.reshape(cells, (4, 2))]
        with pytest.raises(ValueError, match=r"points\.csv"):
            points("\n".join(separator.join(row) for row in rows))


def test_aff3cts_file_gives_the_points_that_numpy_reads():
    path = shared("data/codes/16APSK.mod")
    assert constellation_from(str(path)).points == pytest.approx(np.loadtxt(path) @ [1, 1j], 1e-3)


@pytest.mark.parametrize("array", [QPSK, QPSK[None], np.c_[QPSK.real, QPSK.imag].astype(int)])
def test_points_come_from_numpy(array):
    np.save("points.npy", array)
    assert constellation_from("points.npy").points == pytest.approx(QPSK / np.sqrt(2))


def test_gains_come_from_numpy_and_a_broken_array_is_refused():
    np.save("gains.npy", QPSK[:, None])
    assert read_gains(Path("gains.npy")).tolist() == QPSK.tolist()
    whole = Path("gains.npy").read_bytes()
    for broken in (
        b"",
        whole[:-1],
        whole.replace(b"(4, 1), }" + b" " * 12, b"(4000000000000, 1), }"),
    ):
        Path("gains.npy").write_bytes(broken)
        with pytest.raises(ValueError, match="not a numpy array"):
            read_gains(Path("gains.npy"))
