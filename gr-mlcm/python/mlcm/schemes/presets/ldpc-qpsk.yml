format: 1
title: The 5G LDPC code on QPSK, at any rate and length
constellation: qpsk
symbols: 800
parameters: {rate: 1/2}
levels:
  - codes:
      - ldpc: {rate: $rate}
      - interleave: {columns: 2}
    width: 2
