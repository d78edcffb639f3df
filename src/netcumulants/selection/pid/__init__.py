"""Particle identification: cuts on signals, responses and their inversion, and the methods built on them."""
