"""Structures: each model turns its part of a study into a reliability problem."""
