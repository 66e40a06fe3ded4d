# The solver is a few lines of Python, and needs python3 on the workers and --allow-commands. The inputs are made up.
title: Settlement of a footing on clay, by an outside program (kN, m)
parameters: {allowed: 0.2}
variables:
  load: {dist: gumbel, mean: 400, cov: 0.15}
  Cc: {dist: lognormal, mean: 0.25, cov: 0.2}      # the compression index
  e0: {dist: normal, mean: 1.1, cov: 0.1}          # the void ratio
model:
  type: command
  templates: [{name: deck.txt, text: "{{ load }} {{ Cc }} {{ e0 }}"}]
  files:
  - name: consolidate.py
    text: |
      from math import log10
      load, Cc, e0 = map(float, input().split())
      # 6 m of clay in 30 slices, under a 3 m square footing whose load spreads at 1 in 2
      depths = [0.1 + 0.2 * n for n in range(30)]
      strains = [Cc / (1 + e0) * log10(1 + load / (3 + z) ** 2 / (30 + 8 * z)) for z in depths]
      print(f"settlement = {0.2 * sum(strains):.6e}")
  run: [python3, consolidate.py]
  stdin: deck.txt
  responses:
    settlement: {pattern: 'settlement = (\S+)'}
limits:
  serviceability: {type: margin, margin: allowed - settlement}
methods: {form: {}, active: {}}
units: {load: kN, allowed: m}
seed: 1
