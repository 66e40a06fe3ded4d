"""The search for the likeliest modes of a structure."""
