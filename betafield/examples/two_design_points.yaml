title: Two loads, either of which may be the large one
# A search from the mean stops on a saddle, where both loads are equal. Each true design point has half of P_f.
parameters: {capacity: 8}
variables:
  A: {dist: lognormal, mean: 1, cov: 0.9}
  B: {dist: lognormal, mean: 1, cov: 0.9}
correlation: [[A, B, -0.3]]
model: {type: expression}
limits:
  overload: {type: margin, margin: capacity - A - B}
methods: {form: {modes_within: 1}, system: {}, sorm: {}, mc: {samples: 1e6}}
seed: 1
