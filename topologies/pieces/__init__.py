"""A game in pieces, for when the whole would not fit in one process."""
