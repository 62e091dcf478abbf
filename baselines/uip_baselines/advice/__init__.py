"""From a user's table to prices: solving and quoting."""
