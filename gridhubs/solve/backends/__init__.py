"""One problem, put to HiGHS, to Ipopt or to another solver."""
