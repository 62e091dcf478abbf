import pickle
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest

import uip_gym as ug
from uip_baselines.freight import freight_policy, tuned_policies
from uip_gym import freight

pytestmark = pytest.mark.filterwarnings("error")

TEXAS = freight.DynamicMarket()


def make(**settings):
    return gym.make("uip_gym/Freight-v0", **{"market": TEXAS, "days": 6, **settings})


def play(env, model, seed=0):
    observation, _ = env.reset(seed=seed)
    steps, over = [], False
    while not over:
        action = model.predict(observation, deterministic=True)[0]
        assert action in env.action_space
        observation, reward, terminated, truncated, info = env.step(action)
        assert observation in env.observation_space
        steps.append({"reward": reward, "terminated": terminated, **info})
        over = terminated or truncated
    return {name: np.array([step[name] for step in steps]) for name in steps[0]}


def linear_model(env):
    shape = env.action_space.shape + env.observation_space.shape
    weights = np.random.default_rng(0).normal(size=shape).astype(np.float32)
    return SimpleNamespace(predict=lambda seen, deterministic: (np.sin(weights @ seen), None))


@pytest.mark.parametrize("units", ["normalized", "money"])
@pytest.mark.parametrize("name", tuned_policies())
def test_analytic_policies_score_the_same_as_in_simulate(name, units):
    policy, env = tuned_policies()[name], make(action_units=units, days=4)
    steps = play(env, freight.Predictor(policy, env), seed=7)
    direct, report = freight.simulate(policy, 4, seed=7, market=TEXAS), env.unwrapped.report()
    assert np.array_equal(report.ledger["carrier"], direct.ledger["carrier"])
    assert report.cost_per_mile == pytest.approx(direct.cost_per_mile, rel=1e-7)
    assert -steps["reward"].sum() == pytest.approx(direct.total_cost, rel=1e-7)
    assert (steps["booked"].sum(), steps["expired"].sum()) == (direct.booked, direct.expired)
    assert not steps["terminated"].any()


@pytest.mark.parametrize(
    "settings",
    [
        {"capacity": 16},
        {"control": "compact"},
        {"control": "compact", "capacity": 5},
        {"control": "loads", "capacity": 16},
    ],
)
def test_a_model_scores_the_same_in_simulate(settings):
    env = make(**settings)
    model = linear_model(env)
    steps = play(env, model, seed=3)
    report = freight.simulate(freight.ModelPolicy(model, env), 6, seed=3, market=TEXAS)
    assert report.booked > 0
    assert -steps["reward"].sum() == pytest.approx(report.total_cost)


def test_a_compact_action_can_be_one_of_the_papers_policies():
    action = np.array([-0.5, 0, 1, 0], dtype=np.float32)
    model = SimpleNamespace(predict=lambda seen, deterministic: (action, None))
    paper = freight_policy("personalized", "linear", alpha=0.1)
    paid = -play(make(control="compact"), model)["reward"].sum()
    assert paid == pytest.approx(freight.simulate(paper, 6, market=TEXAS).total_cost)


def test_compact_control_shows_every_load_unless_a_capacity_is_given():
    keen = SimpleNamespace(predict=lambda seen, deterministic: (np.float32([-1, 1, 1, 0]), None))
    crowded = {"control": "compact", "loads_per_day": 400, "carriers_per_day": 50, "days": 2}
    assert not play(make(**crowded), keen)["waiting"].any()
    env = make(**crowded, capacity=256)
    assert play(env, keen)["waiting"][-1] == len(env.unwrapped.board) - 256 > 0
    booked = []
    for settings in ({}, {"capacity": 1}):
        env = make(control="compact", **settings)
        play(env, keen)
        booked.append(env.unwrapped.report().bundled_share)
    assert booked[0] > booked[1] == 0


def test_a_setting_that_the_loads_dates_override_is_named():
    texas = freight.texas_triangle(20)
    loads = freight.Loads(
        texas.origin, texas.destination, posted=np.arange(20), deadline=np.arange(20) + 2
    )
    dated = freight.DynamicMarket(loads, carriers=freight.Carriers())
    for name in ("lead_days", "lead_spread", "loads_per_day"):
        with pytest.warns(UserWarning, match=f"{name} is 2, but .* dates"):
            make(market=dated, **{name: 2})
    make(market=dated, replay=False, loads_per_day=2)


def test_a_full_board_drops_no_load_and_a_replay_terminates():
    loads = freight.texas_triangle(60)
    env = make(market=TEXAS.replace(loads=loads, replay=True), capacity=3, days=None)
    steps = play(env, freight.Predictor(freight_policy("greedy"), env))
    assert steps["waiting"].max() > 30
    assert steps["booked"].sum() + steps["expired"].sum() == 60
    assert sorted(env.unwrapped.report().ledger["source"]) == list(range(60))
    assert steps["terminated"][-1]


@pytest.mark.parametrize("env_id", ["uip_gym/Freight-v0", "uip_gym/FreightLoads-v0"])
def test_a_policy_plays_a_wrapped_vector_with_one_slot(env_id):
    envs = gym.make_vec(env_id, 2, market=TEXAS, control="full", days=0.5, capacity=1)
    envs = gym.wrappers.vector.RecordEpisodeStatistics(envs)
    player = freight.Predictor(freight_policy(), envs)
    observations, info = envs.reset(seed=0)
    while "episode" not in info:
        observations, *_, info = envs.step(player.predict(observations)[0])
    seed = int(info["_episode"].argmax())
    env = make(days=0.5, capacity=1)
    alone = play(env, freight.Predictor(freight_policy(), env), seed)["reward"].sum()
    assert info["episode"]["r"][seed] == pytest.approx(alone)
    assert alone < 0


def test_shaping_adds_the_same_to_every_policys_return():
    market = TEXAS.replace(loads=freight.texas_triangle(30), replay=True, lead_days=1)
    added = []
    for name in ("none", "shadow-price"):
        env = make(market=market, days=None, reward="shaped")
        steps = play(env, freight.Predictor(tuned_policies()[name], env))
        added.append(steps["reward"].sum() + env.unwrapped.report().total_cost)
    assert added[0] == pytest.approx(added[1])
    assert added[0] > 0


def test_the_observation_has_its_documented_layout():
    env = make(capacity=8)
    env.reset(seed=0)
    action = np.full(env.action_space.shape, -1.0)
    action[3 * 8 :][:3] = 1.5 / 8, 2.5 / 8, 2.5 / 8  # the last two followers are not free
    while len(env.unwrapped.board) < 10:
        observation, *_, info = env.step(action)
    board, slots = env.unwrapped.board, observation[:-1].reshape(8, 9)
    assert slots[:, 1] == pytest.approx(board.days_left[:8] / (board.days_left[:8] + 1))
    assert slots[:, 2] == pytest.approx(board.miles[:8] / TEXAS.loads.miles.max())
    ((first, second),) = board.pairs
    assert slots[first, 8] == (second + 0.5) / 8
    assert observation[-1] == pytest.approx(info["waiting"] / len(board))


@pytest.mark.parametrize("control", ["full", "compact", "loads"])
def test_a_pickled_episode_goes_on_the_same(control):
    env = make(control=control, reward="shaped", days=None)
    env.reset(seed=1)
    env.action_space.seed(1)
    actions = [env.action_space.sample() for _ in range(60)]
    for action in actions[:30]:
        env.step(action)
    copy = pickle.loads(pickle.dumps(env))
    for action in actions[30:]:
        np.testing.assert_equal(copy.step(action), env.step(action))
    np.testing.assert_equal(copy.reset(), env.reset())


def test_an_episode_without_a_carrier_still_pays_its_fallback():
    env = make(carriers_per_day=1e-9)
    env.reset(seed=0)
    _, reward, _, truncated, info = env.step(np.zeros(env.action_space.shape))
    assert truncated
    assert -reward == info["to_fallback"] > 0
    with pytest.raises(gym.error.ResetNeeded):
        env.step(np.zeros(env.action_space.shape))


def test_the_three_render_modes(capsys):
    frames = {}
    for mode in ("ansi", "rgb_array", "human"):
        env = make(control="compact", carriers_per_step=500, render_mode=mode)
        env.reset(seed=0)
        before = env.render()
        env.step([-0.6, 0, 1, 0])
        frames[mode] = before, env.render()
        env.close()
    assert "booked first in a bundle" in frames["ansi"][1]
    assert frames["ansi"][1] in capsys.readouterr().out
    assert frames["human"] == (None, None)
    before, after = frames["rgb_array"]
    assert (after.shape, after.dtype) == ((480, 800, 3), np.uint8)
    assert (before != after).mean() > 0.01


def test_record_video(tmp_path):
    pytest.importorskip("moviepy")
    env = make(control="compact", carriers_per_step=300, render_mode="rgb_array")
    env = gym.wrappers.RecordVideo(env, str(tmp_path / "videos"))
    play(env, linear_model(env))
    env.close()
    (video,) = tmp_path.glob("videos/*.mp4")
    assert video.stat().st_size > 1000


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"control": "small"}, "full, compact"),
        ({"contrl": "full"}, "did you mean 'control'"),
        ({"capacity": 0}, "capacity is 0"),
        ({"carriers_per_step": 4}, "control='compact'"),
        ({"control": "compact", "action_units": "money"}, "not prices"),
        ({"control": "loads", "action_units": "money"}, "not prices"),
        ({"control": "loads", "carriers_per_step": 0}, "carriers_per_step is 0"),
        ({"reward": "profit"}, "cost, shaped"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(ug.InputError, match=message):
        make(**settings)


def test_bad_actions_and_adapters_are_refused():
    env = make(control="compact")
    env.reset(seed=0)
    for action, message in (([0, 0], "shape"), ([0, np.nan, 0, 0], "finite")):
        with pytest.raises(ug.InputError, match=message):
            env.unwrapped.step(action)
    with pytest.raises(ug.InputError, match="control='full'"):
        freight.Predictor(freight_policy(), env)
    with pytest.raises(ug.InputError, match="Freight-v0"):
        freight.ModelPolicy(linear_model(env), gym.make("CartPole-v1"))
    with pytest.raises(ug.InputError, match="ModelPolicy"):
        freight.simulate(linear_model(env))
