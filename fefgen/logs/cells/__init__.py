"""What a cell of a table may hold: numbers, dates and units."""
