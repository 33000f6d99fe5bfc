format: 1
title: One Reed-Solomon code over GF(64) on the two weakest label bits
constellation: cross32-partitioned
symbols: 180
levels:
  - rs: {n: 60, k: 30, bits: 6}
    width: 2
  - uncoded: {}
    width: 3
