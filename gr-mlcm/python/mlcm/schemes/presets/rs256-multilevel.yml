format: 1
title: Three Reed-Solomon levels over GF(256)
constellation: cross32-partitioned
symbols: 800
levels:
  - rs: {n: 100, k: 16, bits: 8}
  - rs: {n: 100, k: 86, bits: 8}
  - rs: {n: 100, k: 98, bits: 8}
  - uncoded: {}
    width: 2
