"""Whether every fair order of updates settles, and one that does not."""
