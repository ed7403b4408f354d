"""Turns bytes into grids of cells: archives, encodings, text, workbooks and typed files."""
