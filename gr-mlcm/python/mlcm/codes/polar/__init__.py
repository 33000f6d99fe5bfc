"""Polar codes: those of 5G NR, and the frozen bits of the levels of a constellation."""
