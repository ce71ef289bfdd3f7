"""The game: a network, its routes and who depends on whom; and below, how one is made."""
