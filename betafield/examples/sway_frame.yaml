# An unbraced frame of two storeys, with sections like HE 240 B and IPE 400 less their fillets. Its loads are made up.
title: Sway frame, drift and collapse (kN, m)
parameters: {drift_limit: 0.04}
variables:
  fy: {dist: normal, mean: 400000, cov: 0.07}
  floor: {dist: normal, mean: 30, cov: 0.15}
  wind: {dist: normal, mean: 100, cov: 0.3}
model:
  type: frame
  nodes: {A0: [0, 0], B0: [7, 0], A1: [0, 4], B1: [7, 4], A2: [0, 7.5], B2: [7, 7.5]}
  supports: {A0: [x, y, rz], B0: [x, y, rz]}
  sections:
    column:
      {shape: i_section, depth: 0.24, width: 0.24, flange_thickness: 0.017, web_thickness: 0.01,
       E: 2.1e8, yield_stress: fy, unit_weight: 78.5, interaction: i_section}
    beam:
      {shape: i_section, depth: 0.4, width: 0.18, flange_thickness: 0.0135, web_thickness: 0.0086,
       E: 2.1e8, yield_stress: fy, unit_weight: 78.5, interaction: i_section,
       restraint_spacing: 0}  # a floor holds it sideways all along
  members:
    left1: [A0, A1, column]
    right1: [B0, B1, column]
    floor: [A1, B1, beam]
    left2: [A1, A2, column]
    right2: [B1, B2, column]
    roof: [A2, B2, beam]
  divisions: 10
  loads:
  - {member: floor, qy: -floor}
  - {member: roof, qy: -0.5 * floor}
  - {node: A1, fx: wind}
  - {node: A2, fx: 0.5 * wind}
limits:
  drift: {type: displacement, node: A1, relative_to: A0, direction: x, allowable: drift_limit, target_beta: 1.5}
  collapse: {type: collapse}
sweep:
  drift_limit: [0.04, 0.06, 0.08]
target_beta: 3.8
methods:
  form: {}
units: {length: m, force: kN, fy: kPa, floor: kN/m, wind: kN, drift_limit: m}
seed: 1
