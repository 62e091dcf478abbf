"""The parts of `uip reproduce` that set every method beside the exact optimum."""

import pytest

import uip_baselines as ub
import uip_gym as ug
from uip_bench.paper import gaps
from uip_bench.paper.parts import Run


@pytest.mark.parametrize(
    ("part", "column", "market"),
    [
        (gaps.families, "niche", ug.scenario("niche", items=3, demand=3)),
        (gaps.models, "latent", ug.scenario("retail", items=3, demand=2, choice="latent")),
    ],
)
def test_a_cell_is_that_methods_gap_on_that_market(part, column, market):
    values, policies = part(Run(quick=True, seed=0)).tables
    offer = market.offer()
    optimum, bound = ub.solve_exact(offer).value, ub.upper_bound(offer)
    for table, figure in [(values, bound.value), (policies, ub.policy_value(offer, bound.policy))]:
        (row,) = (row for row in table.rows if row[0] == "upper_bound")
        gap = f"{100 * (figure / optimum - 1):+.2f}"
        assert row[table.header.index(column)] == f"{gap} ({gap})"
