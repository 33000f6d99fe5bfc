format: 1
title: One bit a subcarrier on 16QAM, alike on flat, notched and half-dead channels
constellation: qam16-gray-nested
symbols: 512
parameters: {period: 8}
trellis: {polys: "43 176 171 45"}
interleave: {period: $period}
