title: How each coefficient of variation moves a slope's beta, after Cho, Oya and Sasaki (the geometry is ours)
# The slope of the example `slope`. One coefficient of variation at a time takes the value `cov`, as in the
# paper's figures 2 to 4, while the others keep those of its table 1.
# --set family=lognormal changes the distributions.
# varied: 1 surcharge, 2 cohesion, 3 friction angle, 4 unit weight, 5 water depth, 6 model factor
parameters: {family: normal, varied: 2, cov: 0.2}
variables:
  q: {dist: family, mean: 7, cov: "where(varied == 1, cov, 0.3)"}
  c: {dist: family, mean: 4, cov: "where(varied == 2, cov, 0.2)"}
  phi: {dist: family, mean: 15, cov: "where(varied == 3, cov, 0.2)"}
  gamma: {dist: family, mean: 2, cov: "where(varied == 4, cov, 0.15)"}
  gw: {dist: family, mean: 10, cov: "where(varied == 5, cov, 0.24)"}
  E: {dist: normal, mean: 1, cov: "where(varied == 6, cov, 0)"}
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
  model_factor: E
limits:
  slip: {type: slip}
sweep:
  varied: [1, 2, 3, 4, 5, 6]
  cov: [0.05, 0.1, 0.2, 0.3]
methods:
  response_surface: {}
units: {length: m, force: tonf, q: tonf/m², c: tonf/m², phi: deg, gamma: tonf/m³, gw: m}
seed: 1
