"""The deterministic forward approximation (DFA), and the prices that maximise it."""
