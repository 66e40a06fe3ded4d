"""The exact response of a truss to many samples."""
