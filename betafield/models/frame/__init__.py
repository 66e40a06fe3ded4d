"""Rigid-plastic plane frames: likely collapse mechanisms, and exact sampling of collapse."""
