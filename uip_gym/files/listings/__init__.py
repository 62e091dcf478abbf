"""Listing histories, the model that is fitted to one, and the stock that it prices."""
