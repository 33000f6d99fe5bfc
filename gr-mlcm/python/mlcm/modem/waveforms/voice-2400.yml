format: 1
sample_rate: 3000
audio_centre: 1500
fft: 100
prefix: 11
window: 2
lowest: -39
preamble:
   "00300203331311031031020301201221301323113022300030311123130302113321132212213001"
grid:
  - dpdddddddddddpdddddddddddpdddddddddddpdddddddddddpdddddddddddpdddddddddddpdddddd
  - dddddddpdddddddddddpdddddddddddpdddddddddddpdddddddddddpdddddddddddpdddddddddddp
  - ddddpdddddddddddpdddddddddddpdddddddddddpdddddddddddpdddddddddddpdddddddddddpddd
  - ddddddddddpdddddddddddpdddddddddddpdddddddddddpdddddddddddpdddddddddddpddddddddd
stride: 27
burst_seconds: 4
scheme: ldpc-qpsk
clipper: {0.4: -4, 0.67: -2, 1: -1.5, 2: 2.5, 4: 5.8, 6: 7.5, 7.2: 9}
