"""What the methods share: their results, policies from tables, and vectorised arithmetic."""
