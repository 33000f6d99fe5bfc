format: 1
title: The best of Chung and Lou's Reed-Solomon and convolutional schemes
constellation: cross32-partitioned
symbols: 800
levels:
  - codes:
      - rs: {n: 50, k: 28, bits: 8}
      - conv: {polys: "7 5", ending: tail-biting}
  - rs: {n: 100, k: 74, bits: 8}
  - rs: {n: 100, k: 98, bits: 8}
  - uncoded: {}
    width: 2
