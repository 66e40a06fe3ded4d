title: Propped cantilever of Nishino et al., by design and element count; cov and central_factor are fitted
parameters: {design: elastic, elements: 10}
model:
  type: beam
  spans: [1]
  supports: [pin, fixed]
  elements: elements
  load: 1
  design: design
  # The same total resistance as one span of two_span_beam, whose summed envelope is this many times ours.
  central_factor: 2.346 * where(elements == 10, 1.3967, 1.3907)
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
