# How many more debris flows can a dented dam take, and what does repairing a row gain? After Shiraishi, Bohara, Kajita
# and Katsuki. The included file is what "betafield calibrate" writes for the example dented_dam_survey: all
# flows that fit the survey, as lasting variables.
# The paper's: the surveyed dents, the yield stress, the sediment pressure's cov, and first yield as the limit.
# Ours, since its text lacks them: the frame, the pipes, the depths, the unit weights and the rule by which dents add
# up. This is a reconstruction, so its numbers are not the paper's.
title: A dented four-row check dam under repeated debris flows, with and without repair (N, m, kg, s)
parameters: {repeat_flows: 0, repaired: none}
variables:
  fy: {dist: lognormal, mean: 3e8, cov: 0.05}
  K: {dist: lognormal, mean: 0.35, cov: 0.3}
model:
  type: check_dam
  nodes:  # rows 1 (upstream) to 4; levels a (the footing) to c
    a1: [0, 0]
    b1: [0.4, 2]
    c1: [0.8, 4]
    a2: [2.4, 0]
    b2: [2.4, 2]
    c2: [2.4, 4]
    a3: [4.4, 0]
    b3: [4.4, 2]
    c3: [4.4, 4]
    a4: [7.2, 0]
    b4: [6.4, 2]
  supports: {a1: [x, y, rz], a2: [x, y, rz], a3: [x, y, rz], a4: [x, y, rz]}
  sections:
    heavy: {E: 2.05e11, diameter: 0.6096, thickness: 0.022, yield_stress: fy, unit_weight: 77000}
    light: {E: 2.05e11, diameter: 0.508, thickness: 0.0095, yield_stress: fy, unit_weight: 77000}
  members:
    lower1: [a1, b1, heavy]
    upper1: [b1, c1, heavy]
    lower2: [a2, b2, light]
    upper2: [b2, c2, light]
    lower3: [a3, b3, light]
    upper3: [b3, c3, light]
    lower4: [a4, b4, light]
    upper4: [b4, c3, light]
    tie_b1: [b1, b2, heavy]
    tie_b2: [b2, b3, heavy]
    tie_b3: [b3, b4, heavy]
    tie_c1: [c1, c2, heavy]
    tie_c2: [c2, c3, heavy]
    brace1: [b1, a2, heavy]
    brace2: [b2, a3, heavy]
    brace3: [c2, b3, heavy]
  rows:
    row_1: [lower1, upper1]
    row_2: [lower2, upper2]
    row_3: [lower3, upper3]
    row_4: [lower4, upper4]
    rows_2_4: [row_2, row_3, row_4]
  sediment: {members: row_1, width: 1.5, depth: 2.0, unit_weight: 18000, coefficient: K}
  debris_flow: {members: row_1, width: 1.5, depth: 1.2, unit_weight: 17000}
  damage:
    include: dented_dam_ridge.yaml
    flows: repeat_flows
    accumulation: energy
    repair: repaired
limits:
  next_flow: {type: first_yield}
  any_flow: {type: first_yield, cumulative: true}
sweep:
  repaired: [none, row_2, rows_2_4]
  repeat_flows: [0, 1, 2, 3, 4, 5]
methods:
  mc: {samples: 2e5}
units: {length: m, force: N, fy: Pa}
seed: 1
