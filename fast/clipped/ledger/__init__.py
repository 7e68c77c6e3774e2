"""All that the clipped mean's privacy rests on: the queries, their kernels and sensitivities, and the ledger."""
