"""General helpers, which know nothing about games."""
