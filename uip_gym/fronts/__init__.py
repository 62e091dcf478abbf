"""What makes any batch of episodes a Gymnasium environment: vectors, specs, actions, frames."""
