"""Codes and interleavers, which turn bits into bits and know nothing of symbols."""

# Pickles of earlier releases name these two here.
from mlcm.codes.convolutional import Convolutional
from mlcm.codes.reed_solomon import ReedSolomon

__all__ = ["Convolutional", "ReedSolomon"]
