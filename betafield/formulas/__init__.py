"""Arithmetic in study files: parsed, never run as code."""
