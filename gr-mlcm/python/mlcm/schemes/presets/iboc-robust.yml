format: 1
title: Speech on IBOC at night; either sideband alone is enough
constellation: qam16-gray
symbols: 800
levels:
  - codes:
      - turbo: {rate: 0.375}
      - interleave: {seed: 2}
    width: 4
