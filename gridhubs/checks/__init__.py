"""Tests a schedule against the inputs. Nothing here sees the model."""
