"""The bundlers' keywords, and the judges that users pass."""

from functools import partial

import pytest

import uip_baselines as ub
import uip_gym as ug


@pytest.mark.parametrize("bundler", [ub.greedy_bundling, ub.exhaustive_bundling, ub.best_bundling])
def test_a_misspelt_keyword_gets_a_suggestion(bundler):
    with pytest.raises(ug.InputError, match="did you mean 'value'"):
        bundler(ug.scenario("intro"), values=ub.dfa)


def test_a_judge_with_settings_keeps_its_name():
    judge = partial(ub.optimize_dfa, max_iterations=2)
    chosen = ub.exhaustive_bundling(ug.scenario("intro"), judge)
    assert (chosen.evaluator, chosen.value) == ("optimize_dfa", judge(chosen.offer).value)


@pytest.mark.parametrize("settings", [{"items": 55}, {"items": 30, "max_bundles": 2}])
def test_an_exact_judge_that_no_partition_suits_is_refused_before_the_search(settings):
    with pytest.raises(ug.InputError, match=r"every partition of these .* more than 27 options"):
        ub.best_bundling(ug.scenario("retail", **settings), ub.solve_exact)
