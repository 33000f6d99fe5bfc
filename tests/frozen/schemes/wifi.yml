format: 1
constellation: qam4096-gray
symbols: 162
levels:
  - codes:
      - bch: {t: 4}
      - ldpc: {family: wifi, rate: 3/4}
      - interleave: {columns: [2, 0, 3, 1]}
    width: 12
