format: 1
title: A longer frame with 64-state inner codes on two levels
constellation: cross32-partitioned
symbols: 1920
levels:
  - codes:
      - rs: {n: 96, k: 82, bits: 8}
      - conv: {polys: "171 133 165", puncture: "11 11 10", ending: tail-biting}
  - codes:
      - rs: {n: 180, k: 172, bits: 8}
      - conv: {polys: "171 133", puncture: "101 110", ending: tail-biting}
  - rs: {n: 240, k: 228, bits: 8}
  - rs: {n: 240, k: 238, bits: 8}
  - uncoded: {}
