format: 1
title: Turbo codes at the levels' capacities, half a decibel from the limit
constellation: cross32-partitioned
symbols: 20000
levels:
  - codes:
      - turbo: {k: 6070, spread: 46}
      - interleave: {seed: 2}
  - codes:
      - turbo: {k: 14770, unsent: 15}
      - interleave: {seed: 3}
  - codes:
      - turbo: {k: 19200}
      - interleave: {seed: 4}
  - codes:
      - turbo: {k: 19972}
      - interleave: {seed: 5}
  - codes:
      - turbo: {k: 19988}
      - interleave: {seed: 6}
decoder: {iterations: 20, turbo_iterations: 3, stop_llr: 8}
