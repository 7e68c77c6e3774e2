"""The algorithms line by line, in float64 and in mpmath. Slow, plain and for checking: release with privmean.fast.

Comments give the line of the paper's pseudocode, counting statements and leaving out headers and "end". Indices start
at 0, and None stands for ⊥. "Erratum N" is item N of docs/errata.md. Transcripts are not private.
"""
