format: 1
title: Turbo codes at the levels' capacities, in the frame of rs256-conv-28
constellation: cross32-partitioned
symbols: 800
levels:
  - codes:
      - turbo: {k: 258, spread: 11}
      - interleave: {seed: 2}
  - codes:
      - turbo: {k: 594, unsent: 20, spread: 15}
      - interleave: {seed: 3}
  - codes:
      - turbo: {k: 750, spread: 17}
      - interleave: {seed: 4}
  - codes:
      - parity
      - interleave: {seed: 5}
  - codes:
      - parity
      - interleave: {seed: 6}
decoder: {iterations: 20, turbo_iterations: 2, stop_llr: 8}
