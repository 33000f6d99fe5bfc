format: 1
title: One Reed-Solomon code over GF(64) on all five label bits
constellation: cross32-quasi-gray
symbols: 72
levels:
  - rs: {n: 60, k: 48, bits: 6}
    width: 5
