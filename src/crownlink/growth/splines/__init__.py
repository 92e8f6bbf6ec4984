"""The models that give the answer: a spline in log size for growth, and one for fall."""
