"""`inspect`: what a table was understood to hold, with nothing solved or simulated."""
