format: 1
title: One Reed-Solomon code over GF(32) on all five label bits
constellation: cross32-quasi-gray
symbols: 30
levels:
  - rs: {n: 30, k: 24, bits: 5}
    width: 5
