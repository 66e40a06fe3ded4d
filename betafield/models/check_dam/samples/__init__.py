"""Dents, forces and stresses of a batch of samples."""
