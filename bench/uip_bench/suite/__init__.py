"""The benchmark: its tasks, its jobs, their scores and the report."""
