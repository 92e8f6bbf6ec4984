"""How growth depends on size. Each curve is one subclass of `curve.Curve`."""
