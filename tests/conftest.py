"""Hypothesis profiles: "quick" by default, and PRIVMEAN_PROFILE=long for a deeper search. Both are seeded."""

import os

from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick", max_examples=30, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("long", settings.get_profile("quick"), max_examples=1000)
settings.load_profile(os.environ.get("PRIVMEAN_PROFILE", "quick"))
