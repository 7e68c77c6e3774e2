"""What a function did, as numbers, and the events that tell two tables apart."""
