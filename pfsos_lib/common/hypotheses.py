"""What a hypothesis's name says.

"PFS" and "OS" are those endpoints in all patients, and "OS in high" is OS in the population
"high". These are *computed* from the patients. Any other name, such as "ORR", is a *given*
hypothesis: the user supplies its p-values.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from . import checks
from .labels import ENDPOINTS, EVENT_NAMES

MAX_HYPOTHESES = 10
_COMPUTED = re.compile(r"(PFS|OS)(?: in (\S(?:.*\S)?))?")
# "PFS2" and "Osteonecrosis" are other words, but "os_high" and "OSin high" are slips.
_MEANT_AS_COMPUTED = re.compile(r"\W*(pfs|os)(in)?(?![^\W_])", re.IGNORECASE)
_RESERVED = ("global", "any", "futility")  # labels in tables that also list hypotheses


def is_computed(name: str) -> bool:
    return _COMPUTED.fullmatch(name) is not None


def endpoint_of(name: str) -> str:
    """Of a computed hypothesis: "PFS" or "OS"."""
    return name.partition(" in ")[0]


def population_of(name: str) -> str | None:
    """Of a computed hypothesis. None stands for all patients."""
    return name.partition(" in ")[2] or None


def events_of(name: str) -> str:
    """What a hypothesis counts, as in "deaths in high"."""
    if not is_computed(name):
        return f"events of {name}"
    return name.replace(endpoint_of(name), EVENT_NAMES[endpoint_of(name)], 1)


def in_order(names: Iterable[str]) -> tuple[str, ...]:
    """Each name once, as they are given. But of PFS and OS alone, PFS always comes first."""
    names = tuple(dict.fromkeys(names))
    return ENDPOINTS if set(names) == set(ENDPOINTS) else names


def given_tests(looks: Iterable[Any]) -> list[tuple[str, str]]:
    """Each (hypothesis, look) of a schedule whose p-value the user supplies."""
    return [(name, look.name) for look in looks for name in look.tests if not is_computed(name)]


def check_name(setting: str, name: Any) -> None:
    """Refuse what cannot name a hypothesis. `setting` is the argument in which it stands."""
    said = f"{setting} holds {checks.show(name)}"
    if not (isinstance(name, str) and name.strip() and name.isprintable()):
        raise ValueError(f'{said}, but a hypothesis has a name such as "OS" or "PFS in high".')
    if name.strip().casefold() in _RESERVED or "&" in name:
        raise ValueError(
            f"{said}, but tables use {checks.listing(_RESERVED)} and '&' as labels of their own. "
            "Choose another name."
        )
    if (meant := _MEANT_AS_COMPUTED.match(name)) and not is_computed(name):
        endpoint = meant[1].upper()
        raise ValueError(
            f'{said}, which is not exactly "{endpoint}" or, for a population, "{endpoint} in " and '
            "its name. Correct it. A hypothesis whose p-values you give needs a name that starts "
            "with another word."
        )
    if name != name.strip():
        raise ValueError(f"{said}. Remove the spaces around the name.")


def by_hypothesis(setting: str, values: Any, example: str) -> dict[str, Any]:
    """`values` as a mapping whose keys are hypotheses' names; None is an empty one."""
    values = {} if values is None else values
    if not isinstance(values, Mapping):
        raise ValueError(
            f"{setting} must name its hypotheses, as in {setting}={example}, not "
            f"{checks.show(values)}."
        )
    for name in values:
        check_name(setting, name)
    return dict(values)
