"""Trials on real clusters, which `scripts/cluster` builds in network namespaces."""
