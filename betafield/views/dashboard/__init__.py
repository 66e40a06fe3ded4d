"""The Panel dashboard, for notebooks and for ``betafield dashboard``."""
