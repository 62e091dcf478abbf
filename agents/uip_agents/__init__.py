"""Stable-Baselines3 agents that price and bundle."""
