"""Runs the calling app under the project's own Python, whichever Python started it."""

import os
import sys
from pathlib import Path


def use_project_python() -> None:
    venv = Path(__file__).resolve().parents[1] / ".venv"
    python = venv / "bin" / "python"
    if python.exists() and Path(sys.prefix).resolve() != venv.resolve():
        os.execv(python, [str(python), *sys.argv])
    try:
        import mlcm.blocks  # noqa: F401
    except ImportError as error:
        print(
            f"gr-mlcm is not built for this Python ({error}). Run scripts/setup.", file=sys.stderr
        )
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(1)
