"""The `ray` engine: its actors, where they go, and the work that they do."""
