constellation: qam16-natural
symbols: 240
levels:
  - polar: {k: 30, words: 2}
  - [{crc: 3gpp-24c}, {turbo: {k: 80, qpp: lte}}]
  - [{rs: {n: 20, k: 4, basis: dual}}, {conv: {polys: 171 -133}}, {drop: [0..41, -50..-1]}]
  - ldpc: {lifting: 20, base: [0+7 2 14 6 0 -, 6 0+15 0 1 0 0]}
