"""What each kind of measurement predicts from a position, its Jacobian and its likelihood."""
