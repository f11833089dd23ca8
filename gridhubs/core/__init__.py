"""The vocabulary that devices and flows are written in: keys, series, time, algebra, accounts and audits."""
