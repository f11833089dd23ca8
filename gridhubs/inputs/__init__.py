"""Files in: text, YAML, tables and network cases."""
