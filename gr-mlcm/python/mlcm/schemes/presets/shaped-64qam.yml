format: 1
title: Shaped 64QAM with an LDPC code, in the frame of rs256-conv-28
constellation: qam64-shaping
symbols: 800
matcher: {bits_per_symbol: 4}
levels:
  - {ldpc: {rate: 0.7, graph: 2}, width: 4}
  - {uncoded: {}, width: 2}
