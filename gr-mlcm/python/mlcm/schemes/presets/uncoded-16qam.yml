format: 1
title: Uncoded Gray 16QAM
constellation: qam16-gray
symbols: 800
levels:
  - uncoded: {}
    width: 4
