# A steel tie has rusted from both faces for 30 years. It has just carried a proof load, and its thickness has been
# measured. For how many more years does its annual failure probability meet the target? All numbers are made up.
title: A corroding tie after a proof load and a measurement of its thickness (kN, mm)
time: year
variables:
  fy: {dist: lognormal, mean: 0.3, cov: 0.08}
  model_error: {dist: lognormal, mean: 1, cov: 0.1}
  rate: {dist: lognormal, mean: 0.04, cov: 0.5}                # loss of each face in a year
  G: {dist: normal, mean: 400, cov: 0.1}
  Q: {dist: gumbel, mean: 300, cov: 0.3, per: step}            # the greatest load of a year
formulas:
  thickness: max(20 - 2 * rate * year, 0)
  R: model_error * fy * 300 * thickness
model: {type: expression}
limits:
  annual: {type: margin, margin: R - G - Q}                 # in that year, whatever happened before
evidence:
  proof_load: {holds: R > G + 1000, step: 30}
  gauging: {measured: thickness, value: [17.4, 17.0, 17.5], std: 0.5, step: 30}
sweep:
  year: [31, 50, 60, 70]
methods:
  auto: {cov: 0.05}
target_beta: 3.8
units: {fy: kN/mm2, rate: mm/year, G: kN, Q: kN}
seed: 1
