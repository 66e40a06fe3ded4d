"""Continuous beams designed elastically or plastically for a moving load (Nishino et al.)."""
