format: 1
title: Reed-Solomon levels over GF(32), the lowest with a 4-state inner code
constellation: cross32-partitioned
symbols: 150
levels:
  - codes:
      - rs: {n: 15, k: 6, bits: 5}
      - conv: {polys: "7 5", ending: tail-biting}
  - rs: {n: 30, k: 24, bits: 5}
  - uncoded: {}
    width: 3
