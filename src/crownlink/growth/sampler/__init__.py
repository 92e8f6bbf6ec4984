"""Sample a growth model in Stan: one full fit, and short ones that it tunes."""
