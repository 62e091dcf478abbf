"""Choosing a partition into bundles, and bounding what any partition can earn."""
