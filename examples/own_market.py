"""Define your own market, find its best bundles and prices, and play a season in Gymnasium."""

import gymnasium as gym

import uip_baselines as ub
import uip_gym as ug

# A quality for each type of customer: her utility for the option if it were free.
market = ug.Market.from_table(
    {
        ("camera",): [3.0, 1.5],
        ("lens",): [2.0, 0.5],
        ("tripod",): [0.5, 1.0],
        ("camera", "lens"): [6.0, 2.5],
        ("camera", "tripod"): [3.5, 3.5],
    },
    type_names=["professional", "beginner"],
    type_probs=[0.3, 0.7],
    salvage={"camera": 80.0, "lens": 40.0},
    price_sensitivity=-0.01,  # $100 costs one unit of utility
    demand=4,
)

best = ub.exhaustive_bundling(market)
print(f"each item alone: ${ub.solve_exact(market.offer()).value:.2f}")
print(f"best bundles: ${best.value:.2f}, from {best.offer.options}")

env = gym.make("uip_gym/Pricing-v0", market=best.offer)
seller = ug.Predictor(ub.solve_exact(best.offer).policy, env)
observation, _ = env.reset(seed=0)
revenue, ended = 0.0, False
while not ended:
    observation, reward, ended, _, _ = env.step(seller.predict(observation)[0])
    revenue += reward
print(f"one season: ${revenue:.2f}")
