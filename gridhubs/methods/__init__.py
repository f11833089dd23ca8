"""What the studies share: a question put to the model, its diagnosis, and the searches around it."""
