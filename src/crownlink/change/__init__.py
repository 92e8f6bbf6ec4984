"""What changed between scans, by their canopies: footprints, fates and the budget."""
