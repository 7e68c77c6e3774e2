"""What chooses the ledger's queries and reads its answers. It sees no row, so it affects accuracy only."""
