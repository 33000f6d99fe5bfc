format: 1
title: Shaped 64QAM in long frames, past the capacity of the 32-point cross
constellation: qam64-shaping
symbols: 20000
matcher: {bits_per_symbol: 4}
levels:
  - {ldpc: {rate: 0.7392, graph: 1}, width: 4}
  - {uncoded: {}, width: 2}
decoder: {ldpc_iterations: 100}
