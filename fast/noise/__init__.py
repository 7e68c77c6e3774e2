"""The cryptographic generator, the samplers, and the part of a budget that pays for their precision."""
