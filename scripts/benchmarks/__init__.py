"""All contenders in one run, on the same games."""
