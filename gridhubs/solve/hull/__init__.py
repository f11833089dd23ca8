"""Prices that let each party answer for itself: its best response, and the convex hull of its schedules."""
