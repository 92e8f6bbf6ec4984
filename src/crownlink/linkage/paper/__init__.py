"""The linkage model of Drew, Kaplan and Breckheimer."""
