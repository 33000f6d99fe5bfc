format: 1
constellation: ask4-partitioned
symbols: 155
levels:
  - ldpc:
      lifting: 31
      base: |
        1  2  4  8  16
        5  10 20 9  18
        25 19 7  14 28
  - codes:
      - ldpc: {alist: small.alist}
      - repeat: {times: 31}
