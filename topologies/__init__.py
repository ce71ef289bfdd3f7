"""The game, and all that builds one: networks, readers, demand, routing and scenarios."""
