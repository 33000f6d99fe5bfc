"""Bytes and audio to link frames, and back. Knows nothing of symbols or of GNU Radio."""
