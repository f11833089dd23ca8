"""A scenario as written, and the System that it resolves to."""
