"""Reading any table: its text, sheets, header, numbers, dates and places."""
