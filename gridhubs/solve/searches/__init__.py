"""From many solves of the back ends to the best schedule and its bound."""
