title: A slope with the variables of Cho, Oya and Sasaki, normal against lognormal (the geometry is ours)
# The means and coefficients of variation are those of the paper's table 1, in tonnes-force and metres.
# Its drawing is lost, so this 20 m slope at 1 in 2 is ours, and the betas are not the paper's.
parameters: {family: normal}
variables:
  q: {dist: family, mean: 7, cov: 0.3}        # surcharge on the crest
  c: {dist: family, mean: 4, cov: 0.2}
  phi: {dist: family, mean: 15, cov: 0.2}
  gamma: {dist: family, mean: 2, cov: 0.15}
  gw: {dist: family, mean: 10, cov: 0.24}     # depth of the water table under the crest
model:
  type: slope
  ground: [[0, 0], [30, 0], [70, 20], [110, 20]]
  base: -15
  layers:
    - {c: c, phi: phi, gamma: gamma}
  water_table: [[0, -2], [30, -2], [70, 20 - gw], [110, 20 - gw]]
  gamma_water: 1
  loads:
    - {x1: 70, x2: 110, q: q}
limits:
  slip: {type: slip}
sweep:
  family: [normal, lognormal]
methods:
  form: {}
  response_surface: {}
  mc: {samples: 20000}
units: {length: m, force: tonf, q: tonf/m², c: tonf/m², phi: deg, gamma: tonf/m³, gw: m}
seed: 2
