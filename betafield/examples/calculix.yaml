# Needs CalculiX (Debian's calculix-ccx) on the workers, and --allow-commands. The inputs are made up.
title: A cantilever solved by CalculiX
parameters: {width: 60, allowed: 16}
variables:
  P: {dist: gumbel, mean: 5000, cov: 0.2}
  E: {dist: lognormal, mean: 210e3, cov: 0.04}
  depth: {dist: normal, mean: 120, std: 2}
model:
  type: command
  templates: [calculix.inp]
  run: [ccx, calculix]
  responses:
    tip: {file: calculix.dat, pattern: '^ +21 +\S+ +(\S+)'}   # the node, and its displacements along x and y
  failure: '\*ERROR.*'
  timeout: 600
limits:
  deflection: {type: margin, margin: allowed - tip}
methods: {active: {}}
units: {width: mm, allowed: mm, depth: mm, P: N, E: MPa}
