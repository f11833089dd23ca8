"""Commits each day on a forecast, and then meets what happens."""
