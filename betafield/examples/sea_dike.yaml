# High water and high waves come together, and the barrier may fail to close. All numbers are made up.
title: Overtopping of a sea dike behind a storm barrier, in one year (m)
parameters: {crest: 7}
variables:
  surge:                                            # fitted to the highest water of twenty years
    dist: gumbel
    data: [2.41, 2.87, 2.55, 3.32, 2.63, 2.28, 2.95, 2.71, 3.08, 2.49,
           2.36, 3.61, 2.78, 2.58, 2.67, 3.14, 2.44, 2.83, 2.52, 2.99]
  wave: {dist: weibull, mean: 1.2, cov: 0.3}
  run_up: {dist: lognormal, mean: 1.5 * wave, cov: 0.12}
  stays_open: {dist: discrete, values: [0, 1], probabilities: [0.95, 0.05]}
copulas:
- {type: gumbel, of: [surge, wave], tau: 0.5}
formulas:
  level: where(stays_open, surge, min(surge, 3))    # the barrier closes at 3 m
model: {type: expression}
limits:
  overtopping: {type: margin, margin: crest - level - run_up}
methods: {auto: {}, mc: {samples: 1e6}}
units: {crest: m, surge: m, wave: m, run_up: m}
seed: 1
