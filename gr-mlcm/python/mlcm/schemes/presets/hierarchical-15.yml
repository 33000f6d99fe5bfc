format: 1
title: QPSK with a secondary layer at 15% of its amplitude
parameters: {lam: 0.15, mapping: gray}
constellation:
  hierarchical: {lam: $lam, mapping: $mapping}
symbols: 18096  # 2262 for each of 8 copies of the turbo word
levels:
  - layer: basic
    width: 2
    conv: {polys: "171 133"}
  - layer: secondary
    width: 2
    codes:
      - crc: {bits: 32}
      - turbo: {k: 1504, qpp: [49, 846]}
      - scramble
decoder: {iterations: 3}
