"""What theory says of a game, without playing it."""
