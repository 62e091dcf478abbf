"""What a calibration keeps for quotes, and how it did on loads that it had not seen."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from pydantic import ConfigDict

from uip_gym.files.models.fitted import Matrix
from uip_gym.output.text import TextTable
from uip_gym.support.arrays import Floats
from uip_gym.support.checks import InputError
from uip_gym.trucking.carriers import Carriers
from uip_gym.trucking.loads import Loads
from uip_gym.trucking.trucks import Trucks

_TRAFFIC = ("loads_per_day", "carriers_per_day", "options_seen", "choice")
BOARD_SETTINGS = (*_TRAFFIC, "lead_days", "lead_spread")

_MANY_EXPIRE = 0.15
_STRICT = ConfigDict(extra="forbid", allow_inf_nan=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class AnchoredBoard:
    """A broker's load board, on which every load is usually paid `standard_rate`.

    A real load's pay is its pay here, times its own usual rate over the standard one. So carriers
    answer alike to 1% more pay on a short haul and on a long one.

    Attributes:
        standard_rate: the history's median rate.
        usual_per_mile: the history's usual rates over its loaded miles.
        carriers: anchored ones, whose `constant` makes the policy pay that rate on average.
        history_loads: how many loads it was drawn from.
        sample: (n, 8) some of them: origin, destination and miles, then the days of notice, of the
            pick-up window, and from its opening to the delivery. A time that is not known is -1.
        settings: keywords of `DynamicMarket`, such as `loads_per_day`.
        policy: what `best_freight_policy` learned here, in its own stored form.
        paid: that policy's mean pay in a fresh simulation, as a share of the standard rate.
        expired: the share of loads that it left to the fallback truck there.
    """

    __pydantic_config__: ClassVar = _STRICT

    standard_rate: float
    usual_per_mile: float
    carriers: Carriers
    history_loads: int
    sample: Matrix
    settings: dict[str, float | str]
    trucks: Trucks | None
    policy: dict[str, Any]
    paid: float
    expired: float

    def __post_init__(self) -> None:
        sound = (
            min(self.standard_rate, self.usual_per_mile, self.history_loads) > 0
            and self.sample.shape[1] == 8
            and self.carriers.anchored
            and self.carriers.fallback_ratio is not None
            and set(self.settings) == set(BOARD_SETTINGS)
            and all(
                isinstance(self.settings.get(name), float | int)
                for name in ("loads_per_day", "carriers_per_day")
            )
        )
        if not sound:
            raise InputError("the board for quotes is damaged; fit the model again")

    def table(self, title: str) -> TextTable:
        """What the carriers do, in shares of the usual rate, and which of that is assumed."""
        carriers = self.carriers
        unit = 1 / (carriers.price_sensitivity * self.standard_rate)
        odds = np.exp(carriers.constant)
        rows = [
            (
                "constant",
                "calibrated",
                f"at the usual rate, {odds / (1 + odds):.0%} take a load at their door",
            ),
            ("price_sensitivity", "assumed", f"{np.log(2) * unit:.1%} more pay doubles those odds"),
            (
                "empty_mile",
                "assumed",
                f"100 empty miles cost {-100 * carriers.empty_mile * unit:.1%}",
            ),
            (
                "bundle",
                "assumed",
                f"a second load at the door is worth {carriers.bundle * unit:.1%}",
            ),
            ("reserve_share", "assumed", f"nobody hauls for under {carriers.reserve_share:.0%}"),
            (
                "fallback_ratio",
                "assumed",
                f"a load that expires costs {carriers.fallback_ratio:.0%}",
            ),
        ]
        return TextTable(title, ("coefficient", "is", "in shares of the usual rate"), rows, 3)

    def expiry_warning(self) -> str | None:
        """A warning, if the pay comes out as it does only because many loads get no carrier."""
        return expiry_warning(self.expired, "the anchored carriers")


def expiry_warning(share: float, where: str) -> str | None:
    """A warning, if this share of expired loads is large."""
    if share <= _MANY_EXPIRE:
        return None
    return (
        f"{share:.0%} of the loads expire in the simulation with {where}, so its pay is largely "
        "that of the fallback truck. If fewer of yours do, give your own carriers_per_day and "
        "fallback_per_mile to uip fit, with --set"
    )


def sample_of(loads: Loads) -> Floats:
    """Loads in the form of `AnchoredBoard.sample`."""
    posted, deadline = loads.dates()
    opens = deadline if loads.earliest_pickup is None else np.fmin(loads.earliest_pickup, deadline)
    delivery = np.full(len(loads), np.nan) if loads.delivery is None else loads.delivery
    days = np.column_stack([deadline - posted, deadline - opens, delivery - opens])
    columns = loads.origin, loads.destination, loads.miles, np.where(days >= 0, days, -1.0)
    return np.column_stack(columns).round(4)


def sampled_loads(sample: Floats, loads_per_day: float) -> Loads:
    """The loads of such a sample, falling due at an even pace."""
    notice, window, transit = np.where(sample[:, 5:] < 0, np.nan, sample[:, 5:]).T
    deadline = np.arange(len(sample)) / loads_per_day
    return Loads(
        sample[:, :2],
        sample[:, 2:4],
        miles=sample[:, 4],
        posted=deadline - notice,
        deadline=deadline,
        earliest_pickup=deadline - window,
        delivery=deadline - window + transit,
    )


@dataclass(frozen=True)
class Errors:
    """How far some quotes were from what was really paid.

    Attributes:
        median: the median of `|quote / paid - 1|`.
        mean: the mean of `|quote - paid|`, in money.
        bias: the sum of the quotes over that of the pay, less 1.
    """

    __pydantic_config__: ClassVar = _STRICT

    loads: int
    median: float
    mean: float
    bias: float

    @staticmethod
    def of(quoted: Floats, paid: Floats) -> Errors:
        misses = np.abs(quoted - paid)
        found = np.median(misses / paid), misses.mean(), quoted.sum() / paid.sum() - 1
        return Errors(len(paid), *map(float, found))


@dataclass(frozen=True)
class Scores:
    """The result of a backtest.

    Attributes:
        first: the Monday of its first week, as ISO text.
        errors: those of each way to quote, such as "usual rate" and "lane's median".
        in_range: the share of loads that were paid within their 80% range.
    """

    __pydantic_config__: ClassVar = _STRICT

    first: str
    weeks: int
    errors: dict[str, Errors]
    in_range: float

    def table(self, currency: str) -> TextTable:
        rows = [
            (name, f"{e.loads:,}", f"{e.median:.1%}", money(e.mean, currency), f"{e.bias:+.1%}")
            for name, e in self.errors.items()
        ]
        weeks = f"{self.weeks} week{'s' * (self.weeks != 1)}"
        title = f"Backtest: {weeks} from {self.first}, each quoted from the weeks before it"
        return TextTable(title, ("quote", "loads", "median error", "mean error", "bias"), rows)

    def remarks(self) -> list[str]:
        return [
            f"The usual rate's 80% range held {self.in_range:.1%} of the loads.",
            "Real pay shows how near a quote comes to what was paid. It cannot show whether a "
            "lower offer would have been taken.",
        ]


def money(amount: float, currency: str, digits: int = 0) -> str:
    """As in `$1,250` and `EUR 1,250`."""
    return f"{currency if len(currency) == 1 else f'{currency} '}{amount:,.{digits}f}"
