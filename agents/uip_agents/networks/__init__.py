"""The networks that agents learn with."""
