"""Bytes to text, tables, YAML, JSON and workbooks, within limits. Nothing here knows of energy."""
