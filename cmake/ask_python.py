"""Answers CMake's questions about the Python that it has chosen."""

import os
import site
import subprocess
import sys
import sysconfig


def gnuradio_extension() -> str:
    """The file of GNU Radio's runtime bindings, or nothing."""
    program = "from gnuradio.gr import gr_python; print(gr_python.__file__)"
    # An isolated build hides the system's packages, both in a venv and through PYTHONPATH.
    for python in (sys.executable, getattr(sys, "_base_executable", sys.executable)):
        for flags in ([], ["-E"]):
            run = subprocess.run([python, *flags, "-c", program], capture_output=True, text=True)
            if run.returncode == 0:
                return run.stdout.strip()
    return ""


def site_directory(prefix: str) -> str:
    """Where under `prefix` this Python looks for packages."""
    searched = [path for path in site.getsitepackages() if path.startswith(f"{prefix}/lib")]
    usual = sysconfig.get_path("platlib", "posix_prefix", {"platbase": prefix})
    return os.path.relpath(searched[0] if searched else usual, prefix)


print(gnuradio_extension() if sys.argv[1] == "gnuradio" else site_directory(sys.argv[2]))
