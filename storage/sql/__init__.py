"""The database of calibrations: its schema, its migrations and the store that reads and writes it."""
