"""Allow for what neighbouring trees share. docs/effects.md gives the method."""
