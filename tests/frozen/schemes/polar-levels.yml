constellation: psk8-partitioned
symbols: 100
polar:
  bits: 170
  crc: 3gpp-16
  capacities: [[0, 0, 0], [60, 560, 930], [200, 850, 997], [560, 990, 1000]]
