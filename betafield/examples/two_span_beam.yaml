title: Two-span beam of Nishino et al., by design and element count; cov and central_factor are fitted
parameters: {design: elastic, elements: 10}
model:
  type: beam
  spans: [1, 1]
  supports: [pin, pin, pin]
  elements: elements
  load: 1
  design: design
  central_factor: 2.346
  resistance: {dist: normal, cov: 0.2}
limits:
  first_yield: {type: first_yield}
  collapse: {type: collapse}
sweep:
  design: [elastic, elastic_once, plastic]
  elements: [10, 20]
methods:
  exact: {}
  mc: {samples: 1e6}
units: {length: L, force: qL}
seed: 1
