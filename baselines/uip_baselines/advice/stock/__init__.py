"""Today's prices for a seller's stock, from a model of her listing history."""
