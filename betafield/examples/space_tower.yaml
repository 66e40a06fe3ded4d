# A braced steel tower of two storeys, of our own design. Every bar has its own yield stress.
title: Space truss tower under wind (kN, m)
parameters: {u_allow: 0.03}
variables:
  wind_x: {dist: gumbel, mean: 32, cov: 0.3}
  wind_y: {dist: normal, mean: 0, std: 12}
  tank: {dist: normal, mean: 90, cov: 0.1}
  fy: {dist: lognormal, mean: 2.8e5, cov: 0.07, per: member}
model:
  type: truss
  nodes:
    A0: [-1.5, -1.5, 0]
    B0: [1.5, -1.5, 0]
    C0: [1.5, 1.5, 0]
    D0: [-1.5, 1.5, 0]
    A1: [-1, -1, 4]
    B1: [1, -1, 4]
    C1: [1, 1, 4]
    D1: [-1, 1, 4]
    top: [0, 0, 7]
  supports: {A0: [x, y, z], B0: [x, y, z], C0: [x, y, z], D0: [x, y, z]}
  sections:
    leg: {E: 2.05e8, area: 9e-4, tension: 9e-4 * fy, compression: 0.6 * 9e-4 * fy}
    brace: {E: 2.05e8, area: 4e-4, tension: 4e-4 * fy, compression: 0.3 * 4e-4 * fy}
  members:
    leg_A: [A0, A1, leg]
    leg_B: [B0, B1, leg]
    leg_C: [C0, C1, leg]
    leg_D: [D0, D1, leg]
    hip_A: [A1, top, leg]
    hip_B: [B1, top, leg]
    hip_C: [C1, top, leg]
    hip_D: [D1, top, leg]
    ring_AB: [A1, B1, brace]
    ring_BC: [B1, C1, brace]
    ring_CD: [C1, D1, brace]
    ring_DA: [D1, A1, brace]
    brace_AB: [A0, B1, brace]
    brace_BC: [B0, C1, brace]
    brace_DC: [D0, C1, brace]
    brace_AD: [A0, D1, brace]
    plan: [A1, C1, brace]
  loads:
  - {node: top, fx: wind_x, fy: wind_y, fz: -tank}
limits:
  sway: {type: displacement, node: top, direction: x, allowable: u_allow}
  first_yield: {type: first_yield}
sweep:
  u_allow: [0.016, 0.02, 0.024, 0.03]
methods:
  form: {}
  mc: {samples: 1e6}
units: {length: m, force: kN, u_allow: m, wind_x: kN, wind_y: kN, tank: kN, fy: kN/m²}
seed: 1
