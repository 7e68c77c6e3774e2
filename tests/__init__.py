"""A regular package, so that a stray `tests` package in site-packages (python-dp ships one) cannot shadow it."""
