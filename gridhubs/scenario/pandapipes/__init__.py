"""A pandapipes net as plain scenario keys."""
