"""Codes and interleavers, which turn bits into bits and know nothing of symbols."""
