"""Stands for the compiled blocks, which Python prefers to this file wherever they were built."""

raise ImportError("gr-mlcm was built without GNU Radio")
