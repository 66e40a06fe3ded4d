# The frame is elastic at the smaller drift, and hinged at the larger. Its sizes and loads are made up.
title: Elastoplastic drift of a portal whose members each have a random stiffness (kN, m)
parameters: {drift_limit: 0.04}
variables:
  stiffness: {dist: lognormal, mean: 1, cov: 0.15, per: member}
  fy: {dist: lognormal, mean: 3e5, cov: 0.07}
  wind: {dist: gumbel, mean: 45, cov: 0.3}
  roof: {dist: normal, mean: 200, cov: 0.1}
model:
  type: frame
  nodes: {A: [0, 0], B: [0, 4], C: [6, 4], D: [6, 0]}
  supports: {A: [x, y, rz], D: [x, y, rz]}
  sections:
    steel: {E: 2.1e8, area: 5.4e-3, I: 5.4e-5 * stiffness, Mp: 4.5e-4 * fy, Np: 5.4e-3 * fy, interaction: bilinear}
  members: {left: [A, B, steel], top: [B, C, steel], right: [D, C, steel]}
  loads: [{node: B, fx: wind, fy: -roof}, {node: C, fy: -roof}]
limits:
  drift: {type: displacement, node: B, direction: x, allowable: drift_limit}
sweep:
  drift_limit: [0.03, 0.06]
methods: {form: {}, mc: {samples: 2e5}}
units: {length: m, force: kN, fy: kPa, wind: kN, roof: kN, drift_limit: m}
seed: 1
