"""How results are shown and written: tables, progress, pictures, JSON and CSV."""
