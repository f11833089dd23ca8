"""MATPOWER cases, from their files to a Case."""
