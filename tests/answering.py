"""The ladder and PRIVMEAN decline now and then on any table, so a test of an answer must not rest on one seed."""


def answered(estimator, x, first_seed=0, **arguments):
    """The first of a few seeds that gets an answer, and its release."""
    for seed in range(first_seed, first_seed + 5):
        if (release := estimator(x, rng=seed, **arguments)).mean is not None:
            return seed, release
    raise AssertionError(f"{estimator.__name__} declined five times")


def answer(estimator, x, **arguments):
    return answered(estimator, x, **arguments)[1].mean
