title: Bending of a steel beam under dead and snow load
# Units: kN and m. The numbers are illustrative.
parameters: {span: 6.0, W: 4.0e-4}
variables:
  fy: {dist: lognormal, mean: 290e3, cov: 0.07}    # yield stress
  model: {dist: lognormal, mean: 1.0, cov: 0.05}   # uncertainty of the resistance formula
  dead: {dist: normal, mean: 8, cov: 0.1}
  snow: {dist: gumbel, mean: 7, cov: 0.3}
model: {type: expression}
limits:
  bending: {type: margin, margin: model*fy*W - (dead + snow)*span**2/8}
sweep: {W: [3.6e-4, 4.0e-4, 4.8e-4, 5.6e-4]}       # plastic section modulus
methods: {form: {}, sorm: {}, mc: {samples: 2e6}}
seed: 1
