"""From the flags of `privmean mean` to the arguments of `fast.mean` and `fast.grouped_mean`."""

import argparse
import re
from typing import Any

from privmean import fast
from privmean.fast.clipped.ledger.budget_file import stored_terms
from privmean.fast.errors import InputError
from privmean.fast.noise.privacy import checked_budget

OPTIONS = ("bounds", "incomplete", "person", "weights", "over", "neighbours", "by", "keys", "budget", "share", "plot")
Bound = tuple[str | None, float | None, float | None]


def bound(text: str) -> Bound:
    """The column, if one is named, and the two ends."""
    name, _, ends = text.rpartition("=")
    try:
        low, high = (float(end) if end.strip() else None for end in re.split("[,:]", ends))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not LOW,HIGH or COLUMN=LOW,HIGH; an end may be empty") from None
    return name or None, low, high


def default_options(arguments: argparse.Namespace) -> dict[str, Any]:
    bounds = {name: (low, high) for name, low, high in arguments.bounds or ()}
    if len(bounds) < len(arguments.bounds or ()) or (None in bounds and len(bounds) > 1):
        raise InputError("give --bounds once for all columns, or once for each of some columns")
    options = {"bounds": bounds.get(None, bounds), "incomplete": arguments.incomplete or "drop"}
    return options | {name: getattr(arguments, name) for name in ("person", "weights", "over", "neighbours")}


def keys_of(arguments: argparse.Namespace) -> list[Any] | None:
    """With several columns in --by, each --keys is one key."""
    if arguments.keys is None or len(arguments.by) > 1:
        return arguments.keys and list(arguments.keys)
    return [key for listed in arguments.keys for key in listed]


def privacy_options(arguments: argparse.Namespace) -> dict[str, Any]:
    if arguments.budget is None:
        if arguments.share is not None:
            raise InputError("--share is a part of a budget, so it needs --budget FILE")
        return dict(vars(checked_budget(arguments.epsilon, arguments.delta)))
    if arguments.share is None:
        raise InputError("--budget needs --share, the part of it to spend, such as 0.25")
    terms: dict[str, Any] = {"neighbours": "add-remove"} | stored_terms(arguments.budget)
    terms |= {
        name: value for name in ("epsilon", "delta", "neighbours") if (value := getattr(arguments, name)) is not None
    }
    if len(terms) < 3:
        raise InputError(
            f"there is no budget in {str(arguments.budget)!r}: to start one, give its --epsilon and --delta"
        )
    return {"budget": fast.Budget(**terms, path=arguments.budget), "share": arguments.share}
