"""Design points, and the estimates that rest on them."""
