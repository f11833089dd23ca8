"""Periods, balances and the ledger of costs; assembles the Pyomo model."""
