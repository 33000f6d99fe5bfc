format: 1
title: Serial concatenation on set-partitioned 16QAM, for white noise
constellation: qam16-partitioned
symbols: 504
outer:
  - conv: {polys: "7 5", feedback: "7", puncture: "11 10"}
  - drop: [1, -2]  # the first and last parity bit, to fit the levels
  - interleave: {seed: 1}
levels:
  - codes:
      - conv: {polys: "7 5", feedback: "7"}
      - interleave: {seed: 2}
  - codes:
      - conv: {polys: "7 5", feedback: "7", puncture: "111111 101000"}
      - interleave: {seed: 3}
  - codes:
      - conv: {polys: "7 5", feedback: "7", puncture: "1111111 1000000"}
      - interleave: {seed: 4}
  - codes:
      - conv: {polys: "7 5", feedback: "7", puncture: "1111111 1000000"}
      - interleave: {seed: 5}
decoder: {iterations: 10}
