format: 1
title: The usual 64-state code on QPSK, as a baseline for broadcast-16qam
constellation:
  grid: |
    2 0
    3 1
symbols: 512
parameters: {period: 8}
trellis: {polys: "133 171"}
interleave: {period: $period}
