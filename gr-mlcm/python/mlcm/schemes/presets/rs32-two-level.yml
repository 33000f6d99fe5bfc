format: 1
title: One Reed-Solomon code over GF(32) on the two weakest label bits
constellation: cross32-partitioned
symbols: 75
levels:
  - rs: {n: 30, k: 15, bits: 5}
    width: 2
  - uncoded: {}
    width: 3
