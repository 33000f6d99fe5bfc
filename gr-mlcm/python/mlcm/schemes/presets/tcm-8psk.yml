format: 1
title: Ungerboeck's 4-state code on 8PSK
constellation: psk8-partitioned
symbols: 512
trellis:
  polys:
    - "1 0 0"  # uncoded: it chooses between parallel branches
    - "0 5 2"
