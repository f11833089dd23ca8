"""Gas and heat networks. Each is one device, which joins the balances of its nodes."""
