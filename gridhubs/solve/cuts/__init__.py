"""Rows that every schedule meets, and that tighten the MILP's relaxation."""
