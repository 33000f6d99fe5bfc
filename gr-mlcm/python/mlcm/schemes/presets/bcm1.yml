format: 1
title: Block-coded 16QAM in two modes, with equal and unequal protection
symbols: 16
constellation:
  grid: |
     5  6  9 10
     4  7  8 11
     1  2 13 14
     0  3 12 15
point_sets:
  halves:
    grid: |
      5   4  7  6
      12 13 14 15
      9   8 11 10
      0   1  2  3
modes:
  - name: equal protection
    probability: 0.5
    levels: [{index: "0"}, parity, {code: uncoded, width: 2}]
  - name: level 1 protected
    probability: 0.5
    points: halves
    levels: [{index: "1"}, parity, {code: uncoded, width: 2}]
