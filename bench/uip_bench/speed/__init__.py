"""`uip speed`: each piece of work, timed beside its comparison in one run."""
