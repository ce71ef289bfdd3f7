"""All that runs inside a cache node: its view, its responses, its messages and its actor."""
