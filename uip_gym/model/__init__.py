"""The model: markets, offers, choice models and the policy protocol."""
