"""One class for each kind of task. A new kind is one file here, and an entry in the catalogue."""
