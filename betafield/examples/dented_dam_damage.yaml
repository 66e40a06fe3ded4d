# Written by betafield calibrate, which replaces it. A study includes it under model.damage.
# Knowing the boulder sizes narrows the ridge to a mean diameter of 0.861 to 0.941 and a mean velocity
# of 5.84 to 10.4. The estimate is boulders of 0.9 +- 0.2 at a velocity of 7.77 +- 1.97.
boulder_diameter: {dist: lognormal, mean: 0.9, std: 0.2}
velocity: {dist: lognormal, mean: 7.771, std: 1.973}
boulder_density: 2650
dynamic_factor: 1.2
dent_formula: pipe
rows:
  "row_1": {dent: {dist: lognormal, mean: 0.019, std: 0.009}, exposure: 0.05}
  "rows_2_4": {dent: {dist: lognormal, mean: 0.263, std: 0.132}, exposure: 1}
