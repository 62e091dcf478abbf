"""`best_policy` and `lagrangian_bound` for shops: one dynamic program for each group of lots."""
