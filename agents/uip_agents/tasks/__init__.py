"""What an agent can be trained to do: one class for each kind of task."""
