"""What the benchmark is: its tasks, methods, suites and records."""
