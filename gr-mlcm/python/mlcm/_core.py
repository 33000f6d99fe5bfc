"""Stands for the compiled core, which Python prefers to this file wherever it has been built."""

raise ImportError("gr-mlcm's C++ core has not been built. Run scripts/setup, or pip install it.")
