format: 1
title: One polar code across the levels of 64QAM, for short packets
constellation: qam64-natural
symbols: 128
parameters: {bits: 384}
polar:
  bits: $bits
  capacities:  # in white noise: without a signal, and at an Es/N0 of -8 to 26 dB in steps of 2
    - [   0,    0,    0]
    - [   5,   19,   82]
    - [   7,   28,  126]
    - [  10,   41,  191]
    - [  14,   57,  281]
    - [  18,   76,  402]
    - [  23,  103,  549]
    - [  30,  146,  707]
    - [  38,  229,  848]
    - [  51,  371,  945]
    - [  77,  569,  988]
    - [ 142,  772,  999]
    - [ 282,  916, 1000]
    - [ 499,  982, 1000]
    - [ 732,  998, 1000]
    - [ 901, 1000, 1000]
    - [ 979, 1000, 1000]
    - [ 998, 1000, 1000]
    - [1000, 1000, 1000]
