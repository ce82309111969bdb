"""Wind inversion, ambiguity removal, structure functions and ERA*."""
