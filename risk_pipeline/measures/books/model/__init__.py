"""The books' numbers. Nothing here reads a file or the warehouse."""
