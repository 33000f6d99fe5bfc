format: 1
title: The 5G LDPC code on 16QAM, at any rate and length
constellation: qam16-gray-signs-first
symbols: 800
parameters: {rate: 1/2}
levels:
  - codes:
      - ldpc: {rate: $rate}
      - interleave: {columns: 4}
    width: 4
