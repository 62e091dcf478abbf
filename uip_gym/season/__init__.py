"""Playing a season: its random numbers, its dynamics and `simulate`."""
