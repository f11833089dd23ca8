"""An answer's labelled tables, as plain data."""
