# Four slender tubes carry a tank, and stay elastic. The sizes and loads are made up.
title: Sway and buckling of a space frame with a random modulus, in second order (kN, m)
variables:
  E: {dist: lognormal, mean: 2.1e8, cov: 0.05}
  tank: {dist: normal, mean: 90, cov: 0.15}         # on each leg
  wind: {dist: gumbel, mean: 1, cov: 0.4}
model:
  type: frame
  second_order: true
  nodes: {A0: [0, 0, 0], B0: [3, 0, 0], C0: [3, 2, 0], D0: [0, 2, 0],
          A: [0, 0, 5], B: [3, 0, 5], C: [3, 2, 5], D: [0, 2, 5]}
  supports: {A0: &fixed [x, y, z, rx, ry, rz], B0: *fixed, C0: *fixed, D0: *fixed}
  sections:
    tube: {shape: tube, diameter: 0.1016, thickness: 0.006, E: E, G: E / 2.6}
  members: {a: [A0, A, tube], b: [B0, B, tube], c: [C0, C, tube], d: [D0, D, tube],
            ab: [A, B, tube], bc: [B, C, tube], cd: [C, D, tube], da: [D, A, tube]}
  loads:
  - {node: A, fx: wind, fz: -tank}
  - {node: B, fz: -tank}
  - {node: C, fz: -tank}
  - {node: D, fz: -tank}
limits:
  sway: {type: displacement, node: A, direction: x, allowable: 0.12}
  buckling: {type: collapse}
methods: {form: {}, mc: {samples: 1e5}}
units: {length: m, force: kN, E: kPa, tank: kN, wind: kN}
seed: 1
