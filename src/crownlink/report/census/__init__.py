"""The census for a reader: in words, tables and pictures, and as a page of its own."""
