"""The text of a cell as a number, a quantity, a time or a date."""
