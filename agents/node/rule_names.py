"""The built-in rules, and the text that names one.

The rule `my-rule` is the file `rules/my_rule.py`, and one line here. It is only named here, so that
`--help` stays quick.
"""

from typing import Any, NamedTuple

from cachegame.base import values
from cachegame.base.errors import InputError, located, quote, unknown


class Kind(NamedTuple):
    temperature: str | None = None  # its default, if it has one. Such a rule draws its sets
    keeps_means: bool = False  # it needs `Minds.means`


BEST_RESPONSE = "best-response"
SCORES = "scores"  # only for `cachegame.environment`
RULES = {
    "logit": Kind(temperature="2%"),
    "annealing": Kind(temperature="20%"),
    "fictitious": Kind(keeps_means=True),
    "perturbed-leader": Kind(keeps_means=True),
    BEST_RESPONSE: Kind(),
    SCORES: Kind(keeps_means=True),
}
RULE_NAMES = [name for name in RULES if name != SCORES]


def checked_rule(value: Any) -> Any:
    """A function, None, or a name with any temperature."""
    if callable(value):
        return value
    if not isinstance(value, str):
        raise InputError(f"must be a name, or a function of one node's view, not {quote(value)}")
    name, colon, given = (part.strip() for part in value.lower().partition(":"))
    if name not in (*RULE_NAMES, "none"):
        raise unknown("rule", name, (*RULE_NAMES, "none"))
    if not colon:
        return None if name == "none" else name
    if not kind_of(name).temperature:
        raise InputError(f"{name} has no parameter, so it cannot take {quote(given)}")
    with located(f"the temperature of {name}"):
        amount = values.positive(given.removesuffix("%"))
    return f"{name}:{repr(amount).removesuffix('.0')}{'%' * given.endswith('%')}"


def kind_of(rule: Any) -> Kind:
    return RULES.get(rule.partition(":")[0], Kind()) if isinstance(rule, str) else Kind()


def temperature_of(rule: str) -> tuple[float, bool]:
    """The number, and whether it is a share of the node's values."""
    text = rule.partition(":")[2] or kind_of(rule).temperature or "0"
    return (float(text[:-1]) / 100, True) if text.endswith("%") else (float(text), False)
