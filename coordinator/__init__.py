"""All that sees the whole: engines, update orders, sink detection, welfare and studies."""
