"""The best placement and the worst and best equilibrium, and the searches that prove them."""
