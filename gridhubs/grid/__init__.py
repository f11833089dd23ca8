"""The electrical network: pandapower and MATPOWER cases as one plain, immutable Grid."""
