"""Coq proofs about models of the ledger and of the paper's algorithms, and the vectors that tie them to the code."""
