format: 1
title: One Reed-Solomon code over GF(256) on the two weakest label bits
constellation: cross32-partitioned
symbols: 400
levels:
  - rs: {n: 100, k: 50, bits: 8}
    width: 2
  - uncoded: {}
    width: 3
