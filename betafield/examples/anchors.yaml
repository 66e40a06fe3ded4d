title: Two anchors under one load, in series and in parallel
# Units: kN. Each anchor is rated for the whole load. The numbers are illustrative.
variables:
  R1: {dist: lognormal, mean: 200, cov: 0.15}
  R2: {dist: lognormal, mean: 220, cov: 0.2}
  S: {dist: gumbel, mean: 100, cov: 0.2}
correlation: [[R1, R2, 0.3]]
model: {type: expression}
limits:
  first: {type: margin, margin: R1 - S}
  second: {type: margin, margin: R2 - S}
  either: {type: series, of: [first, second]}
  both: {type: parallel, of: [first, second]}
methods: {form: {}, system: {}, mc: {samples: 2e6}}
seed: 1
