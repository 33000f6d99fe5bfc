format: 1
title: QPSK with a secondary layer at 10% of its amplitude
parameters: {lam: 0.1, mapping: gray}
constellation:
  hierarchical: {lam: $lam, mapping: $mapping}
symbols: 36192  # 2262 for each of 16 copies of the turbo word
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
