"""How each radio errs: one model for the correction, variance and likelihood of a range."""
