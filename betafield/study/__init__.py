"""The study: its schema, its files and its grid of cells."""
