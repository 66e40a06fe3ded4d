# A truss of tubes that spans 18 m, at 5 m centres. Its sizes and loads are made up, but of a usual order.
title: Roof truss under snow and wind (kN, m)
parameters:
  d_rafter: 0.1143
  t_rafter: 0.005
  d_tie: 0.0889
  t_tie: 0.004
  d_web: 0.0761
  t_web: 0.004
variables:
  fy: {dist: lognormal, fractile: [0.05, 355000], cov: 0.07}
  roofing: {dist: normal, mean: 0.35, cov: 0.1}
  snow: {dist: gumbel, mean: 1.2, cov: 0.22}     # on the ground, the greatest in 50 years
  wind: {dist: gumbel, mean: 0.8, cov: 0.22}     # the peak pressure, likewise
model:
  type: truss
  cases: [snow, drift, wind]
  nodes: roof_truss.xlsx
  members: roof_truss.xlsx
  supports: roof_truss.xlsx
  sections: roof_truss.xlsx
  loads: roof_truss.xlsx
limits:
  collapse: {type: collapse}
target_beta: 3.8
methods:
  form: {}
design:                                          # for betafield design; run takes the parameters as they are
  vary:
    d_rafter: [0.04, 0.2]
    t_rafter: [0.003, 0.01]
    d_tie: [0.04, 0.2]
    t_tie: [0.003, 0.01]
    d_web: [0.04, 0.2]
    t_web: [0.003, 0.01]
  minimise: weight
  subject_to: [d_rafter <= 45 * t_rafter, d_tie <= 45 * t_tie, d_web <= 45 * t_web]   # no local buckling
units: {length: m, force: kN, fy: kPa, roofing: kPa, snow: kPa, wind: kPa}
seed: 1
