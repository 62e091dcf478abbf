"""Reading a sales log: long or wide, from a file or a DataFrame."""
