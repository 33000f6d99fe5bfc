format: 1
title: V.32's 8-state code on the 32-point cross
symbols: 800
constellation:
  points: [
    -4+1j, -3-2j,  4-1j,  3+2j, -2+3j,  1+4j,  2-3j, -1-4j,
     0-3j,  1-2j,  0+3j, -1+2j, -2-1j, -3+0j,  2+1j,  3+0j,
     0+1j, -3+2j,  0-1j,  3-2j,  2+3j,  1+0j, -2-3j, -1+0j,
     4+1j,  1+2j, -4-1j, -1-2j,  2-1j,  1-4j, -2+1j, -1+4j]
trellis:
  uncoded: 2
  branches:
    - 0/0 3/2 2/4 1/6
    - 4/1 5/3 7/5 6/7
    - 1/0 2/2 3/4 0/6
    - 7/1 6/3 4/5 5/7
    - 2/0 1/2 0/4 3/6
    - 6/1 7/3 5/5 4/7
    - 3/0 0/2 1/4 2/6
    - 5/1 4/3 6/5 7/7
