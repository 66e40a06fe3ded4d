# The three-bar truss of Katsuki, Itoh, Ishikawa and Abe. Its dimensions and loads are reconstructed.
title: Three-bar truss (kgf, cm)
parameters: {u_allow: 0.17}
variables:
  H: {dist: normal, mean: 1500, cov: 0.3}
  V: {dist: normal, mean: 2500, cov: 0.3}
model:
  type: truss
  nodes:
    A: [-100, 100]
    B: [0, 100]
    C: [100, 100]
    D: [0, 0]
  supports:
    A: [x, y]
    B: [x, y]
    C: [x, y]
  sections:
    bar: {E: 2100000, area: 1.2, tension: 2880}
  members:
    m1: [A, D, bar]
    m2: [B, D, bar]
    m3: [C, D, bar]
  loads:
  - {node: D, fx: H, fy: -V}
limits:
  displacement: {type: displacement, node: D, direction: -45, allowable: u_allow}
  collapse: {type: collapse}
sweep:
  u_allow: [0.11, 0.12, 0.14, 0.17, 0.2, 0.25, 0.3]
methods:
  form: {}
  mc: {samples: 2000000}
units: {length: cm, force: kgf, u_allow: cm, H: kgf, V: kgf}
seed: 1
