format: 1
title: A polar code on QPSK, for short packets
constellation: qpsk
symbols: 128
parameters: {bits: 128}
polar:
  bits: $bits
  capacities: [[0], [250], [500], [750], [1000]]
decoder: {list_size: 64}
