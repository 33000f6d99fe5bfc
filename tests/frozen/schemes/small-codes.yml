format: 1
constellation: psk8-gray
symbols: 240
levels:
  - codes:
      - crc: {bits: 16}
      - scramble: {}
      - turbo: {rate: 1/3}
  - codes:
      - conv: {polys: "133 171", puncture: "110 101", ending: tail-biting}
      - interleave: {seed: 3, spread: 5}
  - parity
