format: 1
title: rs256-multilevel with a 4-state inner code on the lowest level
constellation: cross32-partitioned
symbols: 800
levels:
  - codes:
      - rs: {n: 50, k: 16, bits: 8}
      - conv: {polys: "7 5", ending: tail-biting}
  - rs: {n: 100, k: 86, bits: 8}
  - rs: {n: 100, k: 98, bits: 8}
  - uncoded: {}
    width: 2
