"""Recordings, audio, pipes and tables of numbers."""
