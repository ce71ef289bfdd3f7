"""What a user can say about a game, and the checks of that."""
