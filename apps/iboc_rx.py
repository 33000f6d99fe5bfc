#!/usr/bin/env python3
"""Receives hybrid IBOC-AM. --help lists the options."""

from _bootstrap import use_project_python

if __name__ == "__main__":
    use_project_python()
    from mlcm.cli.iboc_rx import main

    raise SystemExit(main())
