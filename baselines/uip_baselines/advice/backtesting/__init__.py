"""`uip backtest`: quoting a history's later loads from its earlier ones."""
