format: 1
title: Uncoded BPSK
constellation: bpsk
symbols: 800
levels:
  - uncoded: {}
