"""One function for each benchmark. It gives rows of the table."""
