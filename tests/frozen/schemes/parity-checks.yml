format: 1
constellation: psk8-partitioned
symbols: 4082
burst_number: 200
outer:
  - rs: {n: 255, k: 223, polynomial: 0x187, first_root: 112, root_spacing: 11}
  - interleave: {columns: 4, bits: 8}
trellis: {parity_checks: "11 02 04"}
