"""Hybrid IBOC-AM: audio over the link, and the analog host around it."""
