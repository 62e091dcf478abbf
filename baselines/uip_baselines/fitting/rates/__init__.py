"""What loads are usually paid, from a history of rates, and carriers that are anchored on it."""
