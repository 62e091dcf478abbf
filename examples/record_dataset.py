"""Record an offline data set from any policy, with Minari.

It needs `pip install "minari[create,hdf5]"`. Data sets go under `~/.minari`, or else
`MINARI_DATASETS_PATH`. To record again, first run `minari delete uip/retail/optimal-v0`.
"""

import gymnasium as gym
import minari
import numpy as np

import uip_baselines as ub
import uip_gym as ug
from uip_bench import evaluate


def record(env, make_model, dataset_id, episodes, **metadata):
    """Play the episodes of seeds 0, 1, ..., and store them with their `info`.

    `make_model(env)` returns anything with the `predict()` of Stable-Baselines3: a trained model,
    or a policy inside `ug.Predictor` or `freight.Predictor`. It is called after each reset, since a
    generator draws a new market then. `metadata` goes to Minari, such as `author`. Give
    `ref_min_score` and `ref_max_score`, the revenues that `minari.get_normalized_score` maps to 0
    and 1.
    """
    spec = env.spec  # Minari cannot make its own collector again from a spec
    env = minari.DataCollector(env, record_infos=True)
    for seed in range(episodes):
        observation, _ = env.reset(seed=seed)
        model, memory, done = make_model(env), None, False
        while not done:
            action, memory = model.predict(observation, state=memory, deterministic=True)
            observation, _, terminated, truncated, _ = env.step(action)
            done = terminated or truncated
    dataset = env.create_dataset(dataset_id, eval_env=spec, **metadata)
    env.close()
    return dataset


if __name__ == "__main__":
    offer = ug.scenario("retail").offer()
    optimum = ub.solve_exact(offer)
    dataset = record(
        # Offline libraries read a step limit. No season has more customers than periods.
        gym.make("uip_gym/Pricing-v0", market=offer, max_episode_steps=offer.periods),
        lambda env: ug.Predictor(optimum.policy, env),
        "uip/retail/optimal-v0",
        episodes=200,
        ref_min_score=evaluate("random", offer).value,
        ref_max_score=optimum.value,
        algorithm_name="exact dynamic programme",
        description="The optimal policy on the synthetic retail market of seed 0.",
    )
    revenue = np.mean([episode.rewards.sum() for episode in dataset])
    print(f"{dataset.total_steps:,} steps in {dataset.total_episodes} seasons")
    print(f"mean revenue {revenue:.2f}, against an expected {optimum.value:.2f}")
    print(f"normalised score {minari.get_normalized_score(dataset, revenue):.2f}")
    print("sells the same offer again:", dataset.recover_environment().unwrapped.offer == offer)
