"""A Pyomo model as sparse arrays, and the methods that solve it. Nothing here knows of devices."""
