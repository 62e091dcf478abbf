"""`uip quote`: what to pay now for the loads that are open on a board."""
