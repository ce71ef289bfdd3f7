"""Update orders that give turns, one in each file. `interface.py` says what an order is."""
