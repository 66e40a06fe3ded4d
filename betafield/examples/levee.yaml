title: An old levee in flood, on variable clay with a weak seam
# The levee is invented. The river stands against its left face, and has scoured a channel at its foot.
# Circles would miss the seam, so the least convex slip of each face is searched in every realisation of the clay.
variables:
  cu:                                                   # undrained strength of the clay
    dist: lognormal
    mean: 25
    cov: 0.3
    field: {correlation: gaussian, scale: [40, 4], cells: 6}
  cs: {dist: lognormal, mean: 12, cov: 0.25}            # and of the seam
  river: {dist: gumbel, mean: 3.2, std: 0.3, upper: 5}  # level of the flood
model:
  type: slope
  analysis: spencer
  search: {shape: noncircular}
  ground: [[-16, -3], [-1, -3], [10, 5], [15, 5], [25, 0], [38, 0]]
  base: -4
  layers:
    - {name: fill, c: 8, phi: 28, gamma: 19}
    - {name: clay, top: 0, c: cu, phi: 0, gamma: 17}
    - {name: seam, top: -3.5, c: cs, phi: 0, gamma: 15}
  water_table: [[10, river], [25, 0]]
  ponded: true
  gamma_water: 9.81
limits:
  land_side: {type: slip, face: right}
  river_side: {type: slip, face: left}
methods:                                                # few samples, as each takes two searches
  mc: {samples: 600}
  auto: {cov: 0.15, max_evaluations: 2000}
units: {length: m, force: kN, cu: kPa, cs: kPa, river: m}
seed: 1
