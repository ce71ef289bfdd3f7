"""Where play can end, and how likely that is: the state graph of a small game."""
