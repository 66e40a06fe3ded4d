# The study that the sweep runs. Put your own in its place.
title: Steel beam in bending, against its section modulus (kN, m)
parameters: {W: 0.001, span: 6}
variables:
  fy: {dist: lognormal, mean: 280000, cov: 0.08}
  q: {dist: gumbel, mean: 30, cov: 0.2}
model: {type: expression}
limits:
  bending: {type: margin, margin: fy * W - q * span**2 / 8}
sweep:
  W: [0.0007, 0.0008, 0.0009, 0.001]
methods:
  form: {}
  mc: {samples: 1e6}
seed: 1
