# Written by betafield calibrate, which replaces it. A study includes it under model.damage.
# All flows that fit the survey, each as likely as it fits. The lasting variables describe the site,
# and keep their values from flow to flow. Where they appear, blow_scatter is the deviation of a
# dent's logarithm, and velocity_share is the velocity's share of that variance.
lasting:
  diameter_mean: {dist: lognormal, mu_log: -0.10466, sigma_log: 0.021939}
  diameter_std: {dist: lognormal, mu_log: -1.6172, sigma_log: 0.082135}
  blow_scatter: {dist: lognormal, mu_log: -0.72763 - 0.6086 * ln(1 + (diameter_std / diameter_mean)**2), sigma_log: 0.15822, lower: sqrt(2.9852 * ln(1 + (diameter_std / diameter_mean)**2) + 0.00249)}
  velocity_mean: {dist: lognormal, mu_log: 2.0152 - 1.571 * ln(diameter_mean) + 0.1712 * ln(blow_scatter), sigma_log: 0.08235, upper: 11.958}
boulder_diameter: {dist: lognormal, mean: diameter_mean, std: diameter_std}
velocity: {dist: lognormal, mean: velocity_mean, cov: "sqrt(exp(max(blow_scatter**2 - 2.9852 * ln(1 + (diameter_std / diameter_mean)**2), 0) / 1.2346) - 1)"}
boulder_density: 2650
dynamic_factor: 1.2
dent_formula: pipe
rows:
  "row_1": {dent: {dist: lognormal, mean: 0.019, std: 0.009}, exposure: 0.05}
  "rows_2_4": {dent: {dist: lognormal, mean: 0.263, std: 0.132}, exposure: 1}
