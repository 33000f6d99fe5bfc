format: 1
title: Serial concatenation with rate-1 levels, 0.4 dB from the limit
constellation: qam16-gray-magnitudes-first
symbols: 50400
outer:
  - conv: {polys: "13 15", feedback: "13"}
  - drop: [1, -1]  # the first and last parity bit, to fit the levels
  - interleave: {seed: 1}
levels:
  - codes:
      - conv: {polys: "7 5", feedback: "7", puncture: "1110 0001"}
      - interleave: {seed: 2}
  - codes:
      - conv: {polys: "7 5", feedback: "7", puncture: "1^99-0 0^99-1"}
      - interleave: {seed: 3}
  - codes:
      - conv: {polys: "7 5", feedback: "7", puncture: "0 1"}
      - interleave: {seed: 4}
  - codes:
      - conv: {polys: "7 5", feedback: "7", puncture: "1^99-0 0^99-1"}
      - interleave: {seed: 5}
decoder: {iterations: 100}
