"""The parts of the report that show the forest itself: its map and its gallery."""
