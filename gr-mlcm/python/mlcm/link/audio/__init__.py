"""Puts sound into link frames as Opus packets, and plays it from them."""
