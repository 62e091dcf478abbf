"""The Lagrangian relaxation: the tightest scalable bound, and the policy that it gives."""
