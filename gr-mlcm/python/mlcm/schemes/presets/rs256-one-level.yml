format: 1
title: One Reed-Solomon code over GF(256) on all five label bits
constellation: cross32-quasi-gray
symbols: 160
levels:
  - rs: {n: 100, k: 80, bits: 8}
    width: 5
