"""Planning, running and scoring the benchmark's jobs."""
