format: 1
title: Uncoded star 8QAM
constellation: star8
symbols: 800
levels:
  - uncoded: {}
    width: 3
