"""The bundlers, against enumeration and the paper's pseudocode."""

from itertools import permutations

import numpy as np
import pytest

import uip_baselines as ub
import uip_gym as ug
from markets import Picky
from uip_baselines.bundling import appraisal, best, column_generation, packing
from uip_baselines.bundling.exhaustive import list_partitions
from uip_baselines.bundling.local_search import improve
from uip_baselines.forward.approximation import dfa_value
from uip_gym.model.candidates import list_candidates
from uip_gym.trucking.static import freight_geometry

APPROXIMATIONS = (ub.dfa, ub.upper_bound, ub.fluid_bound, ub.static_bound)
BUNDLERS = (ub.greedy_bundling, ub.column_generation, ub.exhaustive_bundling, ub.best_bundling)


def all_offers(market):
    """Every allowed partition, found without the package's candidates."""

    def split(items):
        if not items:
            yield []
        for size in range(1, market.max_bundle_size + 1):
            for option in permutations(items, size):
                if items[0] in option:
                    for rest in split([item for item in items if item not in option]):
                        yield [option, *rest]

    for partition in split(list(market.items)):
        try:
            yield market.offer(partition)
        except ug.InputError:
            continue


def small(seed=0, **settings):
    return ug.scenario("retail", seed, **{"demand": 3, "arrival_prob": 0.25, **settings})


SMALL = [
    small(0),
    small(1, max_bundle_size=3),
    small(2, items=6, max_bundles=1),
    small(3, items=4, max_bundle_size=4, demand=12),
    ug.scenario("freight-static", 1, items=5, demand=6),
]


@pytest.mark.parametrize(
    ("demand", "options", "value"),
    [(1, ["a", "bc"], 1.83385731), (5, ["ab", "c"], 5.39735066), (10, list("abc"), 7.80390832)],
)
@pytest.mark.parametrize("bundler", [ub.exhaustive_bundling, ub.best_bundling])
def test_the_opening_examples_best_partition_changes_with_demand(bundler, demand, options, value):
    result = bundler(ug.scenario("intro", demand=demand))
    assert result.offer.options == tuple(map(tuple, options))
    assert (result.value, result.evaluator, result.gap) == (pytest.approx(value, 1e-8), "exact", 0)


@pytest.mark.parametrize("market", SMALL)
def test_exhaustive_search_and_z_star_match_enumeration(market):
    offers = list(all_offers(market))
    candidates = list_candidates(market)
    assert len(list_partitions(candidates, len(offers))) == len(offers)
    assert list_partitions(candidates, len(offers) - 1) is None
    best = {}
    for value in (ub.solve_exact, ub.dfa, ub.upper_bound):
        best[value] = max(value(offer).value for offer in offers)
        assert ub.exhaustive_bundling(market, value).value == pytest.approx(best[value], 1e-12)
    result = ub.column_generation(market)
    assert result.upper_bound == pytest.approx(best[ub.upper_bound], rel=1e-9)
    assert result.value == pytest.approx(best[ub.dfa], rel=1e-12)
    assert result.value + result.gap * abs(result.upper_bound) == pytest.approx(result.upper_bound)


@pytest.mark.parametrize("value", APPROXIMATIONS)
@pytest.mark.parametrize("most", [None, 1])
def test_greedy_follows_algorithm_2(value, most):
    market = small(5, items=7, max_bundle_size=3, max_bundles=most, demand=8, synergy=2.0)
    alone, marginal = market.offer(), {}
    for gone, item in enumerate(market.items):
        rest = {name: np.delete(getattr(alone, name), gone, 0) for name in ("quality", "salvage")}
        without = alone.replace(options=[each for each in market.items if each != item], **rest)
        marginal[item] = value(alone).value - value(without).value
    catalogue = list_candidates(market).catalogue()
    score = {
        option: np.exp(quality - 0.05 * sum(map(marginal.get, option))) @ market.type_probs
        for option, quality in zip(catalogue.options, catalogue.quality, strict=True)
    }
    taken = []
    for option in sorted(score, key=score.get, reverse=True):
        room = len(option) == 1 or sum(len(each) > 1 for each in taken) != most
        if room and not any(set(option) & set(each) for each in taken):
            taken.append(option)
    result = ub.greedy_bundling(market, value=value)
    assert set(result.offer.options) == set(taken)
    assert max(map(len, taken)) == 3
    assert (result.value, result.evaluator) == (ub.dfa(result.offer).value, "dfa")


def test_greedy_takes_a_function_that_returns_a_number():
    market = small(items=8)
    assert ub.greedy_bundling(market, dfa_value).offer == ub.greedy_bundling(market).offer


def test_column_generation_keeps_to_n_gen_and_gains_from_n_eval():
    market = ug.scenario("freight-static", 2, items=8, demand=5)
    assert ub.column_generation(market, max_generated=0).offer == market.offer()
    assert len(ub.column_generation(market, max_generated=1).offer.options) == 7
    candidates = list_candidates(market)
    base = dfa_value(market.offer())
    gain = {row: dfa_value(candidates.offer([row])) - base for row in range(8, len(candidates))}
    ranked = sorted(list_partitions(candidates, 10**4), key=lambda rows: -sum(map(gain.get, rows)))
    for count in (1, 6):
        expected = max(dfa_value(candidates.offer(rows)) for rows in ranked[:count])
        result = ub.column_generation(market, max_evaluated=count)
        assert result.value == pytest.approx(expected, rel=1e-12)


def test_column_generation_generates_the_bundles_of_algorithm_1():
    market = ug.scenario("freight-static", 5, items=7, demand=12)
    candidates = list_candidates(market)
    program, base = packing.Packing(candidates), dfa_value(market.offer())
    rows = np.arange(7, len(candidates))
    hoped = np.array([ub.upper_bound(candidates.offer([row])).value - base for row in rows])
    gains = np.array([dfa_value(candidates.offer([row])) - base for row in rows])
    generated = np.zeros(len(rows), dtype=bool)
    for count in range(1, 13):
        useful = generated & (gains > 0)
        perturbed = program.reduced(program.relax(rows[useful], gains[useful]), rows, hoped)
        generated[np.where(generated, -np.inf, perturbed).argmax()] = True
        chosen, _ = next(program.ranked(rows[generated], gains[generated]))
        result = ub.column_generation(market, max_generated=count, max_evaluated=1)
        assert result.offer == candidates.offer(chosen)
    assert len(chosen) > 1


def test_z_star_stays_a_bound_when_only_some_bundles_are_searched(monkeypatch):
    market = ug.scenario("freight-static", items=11, demand=8)
    full = ub.column_generation(market, max_evaluated=1)
    monkeypatch.setattr(column_generation, "_SHORTLIST", 20)
    monkeypatch.setattr(packing, "_MOST_INTEGER_COLUMNS", 3)
    part = ub.column_generation(market, max_evaluated=1)
    assert full.upper_bound - 1e-6 <= part.upper_bound < full.upper_bound * 0.95
    assert part.value > dfa_value(market.offer())


@pytest.mark.parametrize("choice", ["nested", "latent", Picky()])
def test_other_choice_models_are_bundled_except_by_greedy(choice):
    market = small(items=4, types=2, demand=1.5, choice=choice)
    best = max(dfa_value(offer) for offer in all_offers(market))
    assert best > dfa_value(market.offer())
    result = ub.column_generation(market)
    assert result.value == pytest.approx(best, rel=1e-7)
    assert (result.upper_bound is None) == isinstance(choice, Picky)
    assert ub.best_bundling(market).value >= ub.solve_exact(result.offer).value - 1e-9
    with pytest.raises(ug.InputError, match="greedy_bundling is tied to the multinomial logit"):
        ub.greedy_bundling(market)


@pytest.mark.parametrize(
    "market",
    [
        ug.scenario("freight-static", 3, items=24, demand=6),
        small(4, items=13, max_bundle_size=3, max_bundles=3),
        small(5, items=11, types=2, choice="latent"),
    ],
)
def test_best_bundling_is_never_below_the_papers_bundlers(market):
    rivals = [ub.column_generation(market).offer, market.offer()]
    if market.choice == ug.MNL():
        rivals += [ub.greedy_bundling(market, value).offer for value in APPROXIMATIONS]
    result = ub.best_bundling(market)
    judge = {"exact": ub.solve_exact, "dfa": ub.dfa}[result.evaluator]
    assert result.value == pytest.approx(judge(result.offer).value, rel=1e-12)
    assert result.value >= max(judge(offer).value for offer in rivals) - 1e-9
    assert result.upper_bound is None


def test_a_better_judge_finds_a_better_partition_where_customers_are_scarce():
    market = small(503, items=16, demand=3)
    plain, judged = (ub.best_bundling(market, value) for value in (ub.dfa, ub.optimize_dfa))
    assert judged.evaluator == "optimize_dfa"
    assert ub.solve_exact(judged.offer).value > ub.solve_exact(plain.offer).value


@pytest.mark.parametrize("market", SMALL)
def test_best_bundling_finds_the_best_partition_without_listing_them(monkeypatch, market):
    monkeypatch.setattr(best, "_MOST_LISTED", 0)
    assert ub.best_bundling(market).value == pytest.approx(ub.exhaustive_bundling(market).value)


@pytest.mark.parametrize("market", [*SMALL, small(6, items=8), small(7, items=8, max_bundles=2)])
def test_re_pairing_alone_climbs_to_the_best_partition(market):
    candidates = list_candidates(market)
    found = improve(candidates, appraisal.Appraiser(candidates), frozenset(), 1_000)
    best = ub.exhaustive_bundling(market, ub.dfa).value
    assert dfa_value(candidates.offer(found)) == pytest.approx(best, rel=2e-3)


@pytest.mark.parametrize("cells", [1, 150])
def test_appraisals_do_not_depend_on_what_is_remembered(monkeypatch, cells):
    candidates = list_candidates(small())
    monkeypatch.setattr(appraisal, "_KEPT_CELLS", cells)
    appraise = appraisal.Appraiser(candidates)
    for choice in list_partitions(candidates, 100):
        assert appraise([choice])[0] == pytest.approx(dfa_value(candidates.offer(choice)), 1e-12)


@pytest.mark.parametrize("most", [None, 1])
def test_fewest_empty_miles_matches_enumeration(most):
    market = ug.scenario("freight-static", 4, items=6, max_bundles=most)
    geometry = freight_geometry(market)

    def empty_miles(offer):
        routes = [[market.items.index(item) for item in option] for option in offer.options]
        links = [geometry.link_miles(*map(np.array, route)) for route in routes if len(route) == 2]
        return sum(links) + sum(geometry.onward_miles[route[-1]] for route in routes)

    found = empty_miles(ub.min_empty_miles_bundling(market).offer)
    assert found == pytest.approx(min(map(empty_miles, all_offers(market))))
    assert found < empty_miles(market.offer())


@pytest.mark.parametrize("bundler", BUNDLERS)
def test_a_currency_unit_changes_no_partition(bundler):
    market = small(8, items=6)
    plain = bundler(market)
    for factor in (1e-6, 1e9):
        scaled = bundler(
            market.replace(salvage=market.salvage * factor, price_sensitivity=-0.05 / factor)
        )
        assert scaled.offer.options == plain.offer.options
        assert scaled.value == pytest.approx(plain.value * factor, rel=1e-10)


@pytest.mark.parametrize("bundler", [*BUNDLERS, ub.min_empty_miles_bundling])
@pytest.mark.parametrize("settings", [{"items": 1}, {"max_bundles": 0}, {"max_bundle_size": 1}])
def test_a_market_without_bundles_is_sold_item_by_item(bundler, settings):
    market = ug.scenario("freight-static", demand=2, **settings)
    assert bundler(market).offer == market.offer()


@pytest.mark.parametrize("bundler", BUNDLERS)
def test_a_season_without_periods_is_worth_its_salvage(monkeypatch, bundler):
    monkeypatch.setattr(best, "_MOST_LISTED", 0)
    market = small(demand=0)
    assert bundler(market).value == pytest.approx(market.salvage.sum())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        *[(lambda f=f: f(small().offer()), "takes a Market") for f in BUNDLERS],
        (lambda: ub.exhaustive_bundling(small(items=40)), "200,000 partitions.*best_bundling"),
        (lambda: ub.greedy_bundling(small(), value="dfa"), "value is 'dfa'; give a method"),
        (lambda: ub.greedy_bundling(small(), value=lambda offer: np.nan), "is nan"),
        (lambda: ub.column_generation(small(), max_evaluated=0), "max_evaluated is 0"),
        (lambda: ub.column_generation(small(), max_generate=5), "did you mean 'max_generated'"),
        (lambda: ub.min_empty_miles_bundling(small()), "needs loads with places"),
    ],
)
def test_bad_input_names_the_fix(call, message):
    with pytest.raises(ug.InputError, match=message):
        call()
