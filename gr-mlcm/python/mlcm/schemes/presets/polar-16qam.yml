format: 1
title: One polar code across the levels of 16QAM, for short packets
constellation: qam16-natural
symbols: 128
parameters: {bits: 256}
polar:
  bits: $bits
  capacities:  # in white noise: without a signal, and at an Es/N0 of -8 to 20 dB in steps of 2
    - [   0,    0]
    - [  20,   86]
    - [  30,  132]
    - [  42,  199]
    - [  59,  293]
    - [  79,  416]
    - [ 106,  565]
    - [ 153,  723]
    - [ 241,  861]
    - [ 390,  952]
    - [ 592,  990]
    - [ 790,  999]
    - [ 927, 1000]
    - [ 985, 1000]
    - [ 999, 1000]
    - [1000, 1000]
