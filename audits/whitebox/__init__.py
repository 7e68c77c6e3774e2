"""White-box audits compute ε from the distribution of the output, and so reach a δ that sampling cannot see.

Given the rest of its noise, each estimator declines or draws from one Gaussian, and the real code says which. That
gives the privacy curve of a pair of tables at any δ above about 1e-20. Gaussians are compared on a fine partition,
which can only hide differences. So the result errs low, by under 0.5% in the tests.

- **The default estimator** is given the same answers on both tables, and must release the same. The shifts of its steps
  add up to one Gaussian, which is exact for that sequence of queries. Each query is also held to its share.
- **The ladder's** chances and Gaussians are read off its code, for its 12 likeliest choices of parameters. That is
  exact for an observer who is told the choice. Each stage is also held to its share.
- **PRIVMEAN's and ADAMEAN's** abort tests and first column are integrated exactly, and their other noise is sampled.
  Half of the draws choose an event, and half judge it at the 5% bootstrap quantile. That misses rare noise, so it is
  not a rigorous bound.

The pairs are built around each estimator's thresholds and rounding: a row at the pruning threshold, a cluster
that one row holds inside it, or a constant column. Random steps from the three worst then keep whatever raises ε. The
tables have at most three columns, so a leak that needs many would be missed. A person's own keys are left to the black
box.

A white box trusts the samplers and assumes real arithmetic. The black-box audits cover both, and tests check each
distribution against real outputs. Every audit runs the real code, except that `topk/stand-in` and `known/printed-topk`
run a vectorised copy of TOPk, which a test holds equal to it.
"""
