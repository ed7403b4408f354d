"""Finds the table in a grid, and says what each of its columns is."""
