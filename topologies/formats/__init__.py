"""The files that describe games, networks and demand."""
