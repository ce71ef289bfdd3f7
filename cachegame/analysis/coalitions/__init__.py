"""Would providers cooperate? The value of each coalition, and how the whole could be shared."""
