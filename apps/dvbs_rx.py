#!/usr/bin/env python3
"""Receives DVB-S2 or DVB-S. --help lists the options."""

from _bootstrap import use_project_python

if __name__ == "__main__":
    use_project_python()
    from mlcm.cli.dvbs_rx import main

    raise SystemExit(main())
