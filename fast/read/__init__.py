"""Step 1: turn what the user has into a Table, whose rows can be passed over in blocks."""
