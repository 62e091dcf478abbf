"""Where markets come from: named scenarios, generators and files."""
