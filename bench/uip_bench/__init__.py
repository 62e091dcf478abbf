"""The benchmark, the reports and the `uip` command."""
