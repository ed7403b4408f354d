"""The overview of all books, and a page for each."""
