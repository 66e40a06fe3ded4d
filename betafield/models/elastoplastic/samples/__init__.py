"""The exact response of a structure to many samples."""
