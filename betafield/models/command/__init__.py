"""The ``command`` model: an outside program that reads a deck and writes a listing."""
