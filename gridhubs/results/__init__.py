"""The public Result and Study: saving, reading, and replay in pandapower."""
