"""Assembles the Pyomo model from a System."""
