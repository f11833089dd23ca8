"""Labelled tables, checks, saving and loading. Nothing here holds a Pyomo object."""
