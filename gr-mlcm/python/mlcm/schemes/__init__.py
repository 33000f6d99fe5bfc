"""Schemes, their decoders' options, and the files and presets that describe them."""
