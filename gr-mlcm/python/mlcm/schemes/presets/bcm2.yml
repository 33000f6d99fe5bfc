format: 1
title: Block-coded 16QAM and QPSK in modes of four rates
symbols: 15
parameters: {qpsk: corner}  # or inner
constellation:
  grid: |
     5  6  9 10
     4  7  8 11
     1  2 13 14
     0  3 12 15
point_sets:
  corner: [-3-3j, -3+3j, 3+3j, 3-3j]
  inner: [1+1j, 1-1j, -1-1j, -1+1j]
modes:
  - name: 16QAM
    probability: 0.8
    levels: [{index: "000"}, parity, {code: uncoded, width: 2}]
  - name: two thirds 16QAM
    probability: 0.1
    points: [constellation, constellation, $qpsk]
    levels: [{index: "011"}, parity, {code: uncoded, width: 2}]
  - name: one third 16QAM
    probability: 0.05
    points: [constellation, $qpsk, $qpsk]
    levels: [{index: "101"}, parity, {code: uncoded, width: 2}]
  - name: QPSK
    probability: 0.05
    points: $qpsk
    levels: [{index: "110"}, parity]
