"""Waveforms, which turn symbols into samples and back, and resampling."""
