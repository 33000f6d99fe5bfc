format: 1
sample_rate: 100000
fft: 32
prefix: 8
window: 2
preamble:
    320330221302 . 102010301222
grid:
  - dpdddddddpdd . ddddpddddddd
  - dddddpdddddd . pdddddddpddd
  - dddpdddddddp . ddddddpddddd
  - dddddddpdddd . ddpdddddddpd
