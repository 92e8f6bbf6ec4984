"""The part of the report that shows what the imagery was taken to say."""
