# From Shiraishi, Bohara, Kajita and Katsuki: the dents (their table 1), the ranges (table 2), the mean yield stress
# (table 3) and the boulder sizes (their estimate in table 4, which stands in here for a survey of the river bed).
# Ours, since the paper's text lacks them: the pipes, the density, the dynamic factor, all counts, and the first row's
# exposure, which is chosen so that one flow explains both groups. Without the key "known", the answer is the whole
# ridge. The example dented_dam includes the file dented_dam_ridge.yaml that this writes.
title: Boulders and velocity from the dents of a four-row check dam (N, m, kg, s)
units: {length: m, velocity: m/s}
boulder_density: 2650
dynamic_factor: 1.2
groups:
  row_1:
    pipe: {diameter: 0.6096, thickness: 0.022, yield_stress: 3e8}
    exposure: 0.05
    mean: 0.019
    std: 0.009
    count: 10
  rows_2_4:
    pipe: {diameter: 0.508, thickness: 0.0095, yield_stress: 3e8}
    mean: 0.263
    std: 0.132
    count: 30
boulder_diameter: {mean: [0.2, 3.0], std: [0.02, 3.0]}
velocity: {mean: [3.5, 20], std: [0.35, 20]}
known:
  boulder_diameter: {mean: 0.9, std: 0.2, count: 100}
points: 30
samples: 10000
seed: 1
