"""Any input as a Table, whose rows can be passed over in blocks."""
