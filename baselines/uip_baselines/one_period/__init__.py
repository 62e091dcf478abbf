"""The best prices for one customer, under each choice model."""
