"""From the dates and times in a table to the interval that each row covers."""
