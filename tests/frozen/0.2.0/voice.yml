format: 1
sample_rate: 1000
audio_centre: 1500
fft: 33
prefix: 4
window: 1
preamble:
   "333200133031202"
grid:
  - pdddpdddpdddpdd
  - ddpdddpdddpdddp
  - dpdddpdddpdddpd
  - dddpdddpdddpddd
stride: 5
burst_seconds: 6
scheme: ldpc-qpsk
clipper: {0.4: -4, 1: -2, 2: 2.5, 3.4: 4.5}
