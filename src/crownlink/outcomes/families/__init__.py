"""The spline models: one for growth, and one for the risk of an event."""
