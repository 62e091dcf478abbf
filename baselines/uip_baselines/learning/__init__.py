"""Selling while learning: beliefs, the policies that act on them, and what can be earned."""
