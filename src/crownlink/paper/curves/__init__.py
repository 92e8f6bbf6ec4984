"""How growth depends on size. The paper's curves are subclasses of `curve.Curve`."""
