"""Loads, carriers and geography, and the static market that they make."""
