"""Ways of filtering that several operations share."""
