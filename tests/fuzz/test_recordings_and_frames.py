"""Whatever is in a recording or passes a CRC, it is read or refused with a ValueError."""

import bz2
import gzip
import io
import json
import lzma
import tarfile
import zipfile

import numpy as np
import pytest
import soundfile
from hypothesis import example, given

from fuzz.mutations import spoilt_bytes, spoilt_trees
from mlcm.files.recordings import Recording

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

METADATA = {
    "global": {
        "core:datatype": "ci16_le",
        "core:sample_rate": 48000,
        "core:num_channels": 1,
        "core:trailing_bytes": 4,
        "core:dataset": "a.sigmf-data",
    },
    "captures": [{"core:sample_start": 0, "core:header_bytes": 4}],
}


def sound_file(kind, subtype):
    file = io.BytesIO()
    soundfile.write(file, np.full((4, 2), 0.25), 48000, subtype, format=kind)
    return file.getvalue()


def archive():
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w") as tar:
        for name, data in [("meta", json.dumps(METADATA).encode()), ("data", bytes(64))]:
            member = tarfile.TarInfo(f"a/a.sigmf-{name}")
            member.size = len(data)
            tar.addfile(member, io.BytesIO(data))
    return file.getvalue()[:2048]


def zipped():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, data in [("meta", json.dumps(METADATA).encode()), ("data", bytes(64))]:
            archive.writestr(zipfile.ZipInfo(f"a.sigmf-{name}"), data, zipfile.ZIP_DEFLATED)
    return file.getvalue()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fuzz")
    (folder / "a.sigmf-data").write_bytes(bytes(range(64)))
    return folder


def read_or_refused(path, data):
    path.write_bytes(data)
    try:
        recording = Recording(path)
        samples = np.concatenate(list(recording.chunks()))
    except ValueError as error:
        assert str(error).startswith(str(path))
    except OSError as error:
        assert error.filename  # of the data that the metadata names
    else:
        assert np.isfinite(samples).all() and 0 < len(samples) < 2048
        assert recording.rate is None or recording.rate >= 1


SOUND_FILES = [
    ("WAV", "PCM_U8"),
    ("WAVEX", "PCM_24"),
    ("RF64", "FLOAT"),
    ("WAV", "DOUBLE"),
    ("AU", "PCM_16"),
    ("FLAC", "PCM_16"),
]


@given(data=spoilt_bytes([sound_file(*kind) for kind in SOUND_FILES]))
@example(data=sound_file("WAV", "FLOAT")[:-4] + b"\x01\0\x80\x7f")
@example(data=sound_file("WAV", "DOUBLE")[:-8] + b"\x01\0\0\0\0\0\xf0\x7f")
def test_sound_files(folder, data):
    read_or_refused(folder / "a.wav", data)


PACKED = [gzip.compress(archive(), mtime=0), lzma.compress(archive()), bz2.compress(archive())]


@given(data=spoilt_bytes([archive(), zipped(), *PACKED]))
@example(data=PACKED[0][:-8] + bytes(8))
def test_archives(folder, data):
    read_or_refused(folder / "a.sigmf", data)


@given(tree=spoilt_trees([METADATA]))
def test_metadata(folder, tree):
    read_or_refused(folder / "a.sigmf-meta", json.dumps(tree).encode())
