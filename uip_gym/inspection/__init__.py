"""`uip inspect`: what a file was understood to hold, with nothing solved or simulated."""
