"""Efficiencies: their sources, and the product of their factors."""
