"""Radios, sound cards and TUN devices: what opens and sets them. Their blocks are in flowgraph."""
