# The steel frame check dam of Katsuki, Itoh, Ishikawa and Abe under debris flow. The member count, redundancy,
# sections and coefficients of variation follow their paper. Its geometry and mean loads are reconstructed,
# so the results are not the paper's.
title: Steel frame check dam, 28 members; geometry and mean loads reconstructed (tonf, cm)
parameters: {u_allow: 1.0}
variables:
  fill_up1: {dist: normal, mean: 6.75, cov: 0.2}
  sediment1: {dist: normal, mean: 3.75, cov: 0.3}
  fill_down1: {dist: normal, mean: 6.75, cov: 0.2}
  fill_up2: {dist: normal, mean: 4.5, cov: 0.2}
  sediment2: {dist: normal, mean: 2.5, cov: 0.3}
  fill_down2: {dist: normal, mean: 4.5, cov: 0.2}
  fill_up3: {dist: normal, mean: 2.25, cov: 0.2}
  sediment3: {dist: normal, mean: 1.25, cov: 0.3}
  debris3: {dist: normal, mean: 10.0, cov: 0.4}
  fill_down3: {dist: normal, mean: 2.25, cov: 0.2}
  fill_up4: {dist: normal, mean: 0.38, cov: 0.2}
  sediment4: {dist: normal, mean: 0.25, cov: 0.3}
  debris4: {dist: normal, mean: 10.0, cov: 0.4}
  fill_down4: {dist: normal, mean: 0.38, cov: 0.2}
model:
  type: truss
  nodes:
    U0: [0, 0]
    U1: [0, 100]
    U2: [0, 200]
    U3: [0, 300]
    U4: [0, 400]
    M0: [100, 0]
    M1: [100, 100]
    M2: [100, 200]
    M3: [100, 300]
    M4: [100, 400]
    D0: [260, 0]
    D1: [240, 100]
    D2: [220, 200]
    D3: [200, 300]
  supports:
    U0: [x, y]
    D0: [y]
  sections:
    post_a: {E: 2100, area: 40.14, tension: 96.34}
    post_b: {E: 2100, area: 39.01, tension: 93.63}
    beam_a: {E: 2100, area: 23.71, tension: 56.9}
    beam_b: {E: 2100, area: 47.42, tension: 113.81}
    brace: {E: 2100, area: 17.11, tension: 41.06}
  members:
    m1: [U0, U1, post_a]
    m2: [U1, U2, post_b]
    m3: [U2, U3, post_b]
    m4: [U3, U4, post_b]
    m5: [M0, M1, post_a]
    m6: [M1, M2, post_a]
    m7: [M2, M3, post_b]
    m8: [M3, M4, post_b]
    m9: [D0, D1, post_a]
    m10: [D1, D2, post_b]
    m11: [D2, D3, post_a]
    m12: [U0, M0, beam_b]
    m13: [U1, M1, beam_b]
    m14: [U2, M2, beam_a]
    m15: [U3, M3, beam_a]
    m16: [U4, M4, beam_a]
    m17: [M0, D0, beam_b]
    m18: [M1, D1, beam_b]
    m19: [M2, D2, beam_a]
    m20: [M3, D3, beam_a]
    m21: [M4, D3, beam_a]
    m22: [U0, M1, brace]
    m23: [U1, M2, brace]
    m24: [U2, M3, brace]
    m25: [U3, M4, brace]
    m26: [M0, D1, brace]
    m27: [M1, D2, brace]
    m28: [M2, D3, brace]
  loads:
  - {node: U1, fx: 5.0 + sediment1 - fill_up1}
  - {node: D1, fx: fill_down1}
  - {node: U2, fx: 3.75 + sediment2 - fill_up2}
  - {node: D2, fx: fill_down2}
  - {node: U3, fx: 2.5 + sediment3 - fill_up3 + debris3}
  - {node: D3, fx: fill_down3}
  - {node: U4, fx: 0.75 + sediment4 - fill_up4 + debris4}
  - {node: M4, fx: fill_down4}
limits:
  displacement: {type: displacement, node: U4, direction: 0, allowable: u_allow}
  collapse: {type: collapse}
sweep:
  u_allow: [0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.5, 2.0]
methods:
  form: {}
  mc: {samples: 2000000}
units: {length: cm, force: tonf, u_allow: cm, fill_up1: tonf, sediment1: tonf, fill_down1: tonf, fill_up2: tonf,
  sediment2: tonf, fill_down2: tonf, fill_up3: tonf, sediment3: tonf, debris3: tonf, fill_down3: tonf, fill_up4: tonf,
  sediment4: tonf, debris4: tonf, fill_down4: tonf}
seed: 1
