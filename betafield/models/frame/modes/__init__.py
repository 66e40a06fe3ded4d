"""The search for the likeliest mechanisms of a frame."""
