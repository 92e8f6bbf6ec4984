"""Crowns that the user gives as shapes, measured in the scan's canopy."""
