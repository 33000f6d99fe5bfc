format: 1
title: Uncoded Gray QPSK
constellation: qpsk
symbols: 800
levels:
  - uncoded: {}
    width: 2
