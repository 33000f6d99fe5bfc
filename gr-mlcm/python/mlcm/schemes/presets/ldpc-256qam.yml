format: 1
title: The 5G LDPC code on 256QAM, at any rate and length
constellation: qam256-gray
symbols: 800
parameters: {rate: 1/2}
levels:
  - codes:
      - ldpc: {rate: $rate}
      - interleave: {columns: 8}
    width: 8
