"""Designs a multilevel scheme for a constellation, a rate and a frame length."""
