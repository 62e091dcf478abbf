import numpy as np
import pytest
from scipy import stats

import uip_gym as ug
from markets import Picky, offer_b
from uip_gym.season import draws, dynamics, simulation

PRICES = ug.ConstantPrices([50.0, 45.0, 55.0, 60.0])


def started(offer, count):
    seasons = dynamics.Seasons(offer, count)
    seasons.start(np.ones(count, bool), dynamics.season_streams(np.random.default_rng(0), count))
    return seasons


def fits(observed, chances):
    counts = np.bincount(observed, minlength=len(chances))
    return stats.chisquare(counts, np.array(chances) * len(observed)).pvalue > 1e-3


def test_arrivals_are_geometric_and_types_follow_their_probabilities():
    state = started(offer_b(demand=2), 100_000).state
    left = state[dynamics.PERIODS_LEFT]
    assert fits(left, [0.75**8, *(0.25 * 0.75 ** np.arange(7, -1, -1))])
    assert fits(state[dynamics.CUSTOMER_TYPE, left > 0], [0.7, 0.3])


@pytest.mark.parametrize("choice", ["mnl", "nested", "latent", Picky()])
def test_choices_follow_the_model(choice):
    offer = ug.scenario("retail", items=15, types=1, arrival_prob=1, choice=choice).offer()
    seasons = started(offer, 50_000)
    seasons.available[:, 2] = False
    prices = np.full(seasons.available.shape, 55.0)
    shown = seasons.available[:1].astype(float)
    chances = offer.choice.probabilities(offer, prices[:1], shown, np.array([0]))[0]
    seasons.serve(prices, seasons.running)
    sold = seasons.state[dynamics.SOLD]
    assert 2 not in sold
    assert fits(sold + (sold < 2), [1 - chances.sum(), *np.delete(chances, 2)])


def test_the_binned_choice_is_the_best_utility_plus_taste():
    offer = ug.scenario("retail", items=14, types=1, arrival_prob=1).offer()
    seasons = started(offer, 3000)
    keys = seasons.state[dynamics.KEY].view(np.uint64).copy()
    seasons.serve(np.full((3000, 14), 60.0), seasons.running)
    tastes = [[draws._taste(key, offer.periods, slot) for slot in range(15)] for key in keys]
    total = np.append(0.0, offer.quality[:, 0] - 3.0) + tastes
    assert seasons.state[dynamics.SOLD].tolist() == (total.argmax(axis=1) - 1).tolist()
    assert stats.kstest(np.ravel(tastes), "gumbel_r").pvalue > 1e-3


def test_the_vectorised_logarithm():
    values = np.append(np.geomspace(2.0**-53, 1, 2000), 1 - np.geomspace(2.0**-53, 0.5, 2000))
    assert list(map(draws._log, values)) == pytest.approx(np.log(values), rel=2e-15, abs=0)


def test_one_item_at_one_price_has_a_closed_form():
    offer = ug.Offer(
        ["a"], [[1.0]], salvage=[0.5], price_sensitivity=-1, arrival_prob=0.2, periods=10
    )
    unsold = (1 - 0.2 / (1 + np.exp(2.0 - 1.0))) ** 10
    result = ug.simulate(offer, ug.ConstantPrices([2.0]), episodes=100_000)
    assert abs(result.mean - (2.0 - 1.5 * unsold)) < 4 * result.stderr
    assert result.stderr == pytest.approx(1.5 * np.sqrt(unsold * (1 - unsold) / 1e5), rel=0.02)


def test_one_seed_pairs_two_policies():
    other = ug.ConstantPrices([51.0, 46.0, 56.0, 61.0])
    first = ug.simulate(offer_b(), PRICES, 2000, seed=1).revenues
    paired = first - ug.simulate(offer_b(), other, 2000, seed=1).revenues
    unpaired = first - ug.simulate(offer_b(), other, 2000, seed=2).revenues
    assert paired.std() < 0.4 * unpaired.std()


def test_results_do_not_depend_on_the_batches(monkeypatch):
    whole = ug.simulate(offer_b(), PRICES, 100).revenues
    monkeypatch.setattr(simulation, "_BATCH_CELLS", 28)
    assert ug.simulate(offer_b(), PRICES, 90).revenues.tolist() == whole[:90].tolist()


class Posts:
    def __init__(self, price):
        self.price = price

    def prices(self, periods_left, available, customer_type):
        return np.full(available.shape, self.price)


@pytest.mark.parametrize("choice", [ug.MNL(), Picky()])
def test_an_infinite_price_withholds_an_option(choice):
    assert set(ug.simulate(offer_b(choice=choice), Posts(np.inf), 50).revenues) == {40.0}


class Overconfident(ug.ChoiceModel):
    def probabilities(self, offer, prices, available, customer_type):
        return 0.9 * available


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((ug.scenario("intro"), PRICES), r"takes an Offer.*\.offer\(\)"),
        ((offer_b(), 3), "3 is not a pricing policy"),
        ((offer_b(), Posts(np.nan)), "Posts.prices returned nan"),
        ((offer_b(), ug.ConstantPrices([1.0])), "returned shape"),
        ((offer_b(), PRICES, 0), "episodes is 0"),
        ((offer_b(choice=Overconfident()), PRICES), "sum to at most 1"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(ug.InputError, match=message):
        ug.simulate(*arguments)
