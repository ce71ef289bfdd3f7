"""From a source and options to a game."""
