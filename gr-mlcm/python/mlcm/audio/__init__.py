"""Carries sound in link frames, as Opus packets."""
