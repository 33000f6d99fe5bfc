format: 1
sample_rate: 1e6
fft: 64
prefix: 16
filter:
  taps: [-20, 33, -15, 12, 22, -55, 102, -141, 172, 843, 172, -141, 102, -55, 22, 12, -15, 33, -20]
  over: 1024
lowest: -24
preamble:
   "311120232333203131122012.302002213200103222303222"
grid:
  - dpdddddddpdddddddpdddddd.pdddddddpdddddddpddddddd
  - dddddpdddddddpdddddddpdd.ddddpdddddddpdddddddpddd
  - dddpdddddddpdddddddpdddd.ddpdddddddpdddddddpddddd
  - dddddddpdddddddpdddddddp.ddddddpdddddddpdddddddpd
stride: 13
