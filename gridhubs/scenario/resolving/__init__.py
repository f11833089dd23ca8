"""A Document to a System, with every fault by file, line and key."""
