"""What scripts/setup and CMake do where the system's packages are too old. Here apt is a mock."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from support import ROOT

STEP = "git clone --depth 1 --branch"

# An install ends the script with this status, so that nothing is built.
INSTALLING = 77
MOCKS = {
    "apt-get": f'echo "$@" >>calls; [ "$1" = update ] || exit {INSTALLING}',
    "apt-cache": 'echo "  Candidate: $(cat "$2.version")"',
    "dpkg-query": "exit 1",
}


@pytest.fixture
def set_up(tmp_path):
    """Runs a copy of the script with Highway hidden, and gives its result and what apt was told."""
    if not shutil.which("dpkg") or subprocess.run("unshare -rm true", shell=True).returncode:
        pytest.skip("this needs dpkg and `unshare -rm`")
    for folder in ("scripts", "cmake"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    for name, program in MOCKS.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{program}\n")
        (tmp_path / name).chmod(0o755)
    folders = [*Path("/usr").glob("lib/*/cmake/hwy"), *Path("/usr/local").glob("lib*/cmake/hwy")]
    hidden = "".join(f"mount -t tmpfs none {folder} && " for folder in folders)

    def run(gnuradio, highway, **variables):
        (tmp_path / "gnuradio.version").write_text(gnuradio)
        (tmp_path / "libhwy-dev.version").write_text(highway)
        result = subprocess.run(
            ["unshare", "-rm", "sh", "-c", f"{hidden} scripts/setup"],
            cwd=tmp_path,
            env={"PATH": f"{tmp_path}:{os.environ['PATH']}", **variables},
            capture_output=True,
            text=True,
        )
        return result, (tmp_path / "calls").read_text().split()

    return run


@pytest.mark.parametrize(
    ("gnuradio", "highway", "said"),
    [
        ("3.10.1.1-2", "0.16.0-4", ["libhwy-dev is 0.16.0-4", STEP]),
        ("3.10.1.1-2", "(none)", ["libhwy-dev is none", STEP]),
        ("3.8.2.0-14", "(none)", ["gnuradio is 3.8.2.0-14", "conda"]),
    ],
)
def test_setup_stops_before_it_installs(gnuradio, highway, said, set_up):
    result, calls = set_up(gnuradio, highway)
    assert (result.returncode, calls) == (2, ["update", "-qq"])
    assert [words for words in said if words not in result.stderr] == []


def test_setup_installs_a_highway_that_is_new_enough(set_up):
    result, calls = set_up("3.10.5.1-3", "1.0.3-3")
    assert result.returncode == INSTALLING
    assert "libhwy-dev" in calls


def test_setup_leaves_out_the_package_for_a_highway_of_the_users_own(set_up, tmp_path):
    folder = tmp_path / "my prefix/lib/cmake/hwy"
    folder.mkdir(parents=True)
    (folder / "hwy-config.cmake").touch()
    result, calls = set_up("3.10.1.1-2", "0.16.0-4", CMAKE_PREFIX_PATH=f"/no:{tmp_path}/my prefix")
    assert result.returncode == INSTALLING
    assert "gnuradio" in calls
    assert "libhwy-dev" not in calls


def test_cmake_gives_the_same_steps(tmp_path):
    command = [
        "cmake",
        "-GNinja",
        "-S",
        ROOT,
        "-B",
        tmp_path,
        "-DCMAKE_DISABLE_FIND_PACKAGE_hwy=ON",
    ]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 1
    assert STEP in result.stderr
