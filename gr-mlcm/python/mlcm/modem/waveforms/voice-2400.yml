format: 1
sample_rate: 3000
audio_centre: 1500
fft: 100
prefix: 11
window: 2
lowest: -39
preamble:
   "00300203331311031031020301201221301323113022300030311123130302113321132212213001"
# The highest subcarrier has no pilots, since a radio's filter may cut it.
grid:
  - pdddddddddddpdddddddddddpdddddddddddpdddddddddddpdddddddddddpdddddddddddpddddddd
  - ddddddpdddddddddddpdddddddddddpdddddddddddpdddddddddddpdddddddddddpdddddddddddpd
  - dddpdddddddddddpdddddddddddpdddddddddddpdddddddddddpdddddddddddpdddddddddddpdddd
  - dddddddddpdddddddddddpdddddddddddpdddddddddddpdddddddddddpdddddddddddpdddddddddd
stride: 27
burst_seconds: 4
scheme: ldpc-qpsk
clipper: {0.4: -4, 0.67: -2, 1: -1.5, 2: 2.5, 4: 5.8, 6: 7.5, 7.2: 9}
