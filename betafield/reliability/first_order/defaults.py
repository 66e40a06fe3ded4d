"""The search that the probability methods share."""

from betafield.reliability.problem import SearchRequest

#: A mode 2 beyond the governing one has under 1% of its probability at beta 1, and 0.02% at beta 3.
SYSTEM_REQUEST = SearchRequest(modes_within=2.0)
