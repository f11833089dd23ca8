"""Smaller Programs that stand in for a large one."""
