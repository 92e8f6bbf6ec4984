"""The stems beside the crowns, for a reader."""
