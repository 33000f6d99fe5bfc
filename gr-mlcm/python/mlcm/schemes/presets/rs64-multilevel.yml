format: 1
title: Three Reed-Solomon levels over GF(64)
constellation: cross32-partitioned
symbols: 360
levels:
  - rs: {n: 60, k: 12, bits: 6}
  - rs: {n: 60, k: 50, bits: 6}
  - rs: {n: 60, k: 58, bits: 6}
  - uncoded: {}
    width: 2
