format: 1
title: Block-coded 16QAM and QPSK in modes for white noise and for fading
symbols: 15
parameters: {qpsk: corner}  # or inner
constellation:
  grid: |
     5  6  9 10
     4  7  8 11
     1  2 13 14
     0  3 12 15
point_sets:
  quadrants:
    grid: |
       5  6 13 14
       4  7 12 15
       1  2  9 10
       0  3  8 11
  corner: [-3-3j, -3+3j, 3+3j, 3-3j]
  inner: [1+1j, 1-1j, -1-1j, -1+1j]
modes:
  - name: 16QAM for white noise
    probability: 0.45
    levels: [{index: "000"}, parity, {code: uncoded, width: 2}]
  - name: 16QAM for fading
    probability: 0.45
    points: quadrants
    levels: [{index: "011"}, parity, {code: parity, width: 2}]
  - name: QPSK for white noise
    probability: 0.05
    points: $qpsk
    levels: [{index: "101"}, uncoded]
  - name: QPSK for fading
    probability: 0.05
    points: $qpsk
    levels: [{index: "110"}, parity]
