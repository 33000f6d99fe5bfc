format: 1
title: The 5G LDPC code on 64QAM, at any rate and length
constellation: qam64-gray
symbols: 800
parameters: {rate: 1/2}
levels:
  - codes:
      - ldpc: {rate: $rate}
      - interleave: {columns: 6}
    width: 6
