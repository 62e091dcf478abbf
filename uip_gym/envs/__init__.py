"""The static environments. Each is a `Batch` of rules behind a single and a vector front."""
