"""The method ``active``: P_f from a surrogate that learns where failure is decided, for costly models."""
