format: 1
title: rs256-conv-28 with a better split of rates; the default for IBOC
constellation: cross32-partitioned
symbols: 800
levels:
  - codes:
      - rs: {n: 50, k: 36, bits: 8}
      - conv: {polys: "7 5", ending: tail-biting}
  - rs: {n: 100, k: 68, bits: 8}
  - rs: {n: 100, k: 96, bits: 8}
  - uncoded: {}
    width: 2
