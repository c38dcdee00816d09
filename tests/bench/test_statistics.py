"""Summaries, margins, stopping rules and the formatting of numbers."""

import itertools
import statistics

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from gpu_lab._bench.measure import Rules, measure
from gpu_lab._bench.statistics import Ratio, Timing, is_faster, speedup, summarise
from gpu_lab._bench.tables import number, ratio_text

TIMES = st.lists(st.floats(0.001, 1000), min_size=2, max_size=60)


def timing(median, error):
    return Timing(median, median, median, error, 20)


@given(TIMES)
def test_quartiles_are_the_standard_librarys(times):
    found = summarise(times)
    expected = statistics.quantiles(times, method="inclusive")
    assert [found.q1, found.median, found.q3] == pytest.approx(expected)
    assert found.runs == len(times)


@pytest.mark.parametrize("times", [[1, 2], [1, 4, 2], [3, 1, 4, 1], [2, 7, 1, 8, 3]])
def test_the_margin_of_a_few_runs_is_students(times):
    low, high = stats.t.interval(0.95, len(times) - 1, scale=stats.sem(times))
    assert summarise(times).error == pytest.approx((high - low) / 2, rel=1e-3)


@pytest.mark.parametrize("neighbours", [1, 10])
def test_the_margin_covers_the_true_median_even_when_runs_are_correlated(neighbours):
    draws = np.random.default_rng(0).lognormal(0, 0.2, (400, 200 // neighbours))
    found = [summarise(np.repeat(series, neighbours)) for series in draws]
    assert 0.9 < np.mean([abs(t.median - 1) <= t.error for t in found]) < 0.99


def test_an_outlier_moves_nothing_but_a_wide_spread_is_noisy():
    assert summarise([1.0] * 19 + [500.0]) == Timing(1, 1, 1, 0, 20)
    assert not summarise([1.0, 1.1] * 10).is_noisy
    assert summarise([1.0, 1.5] * 10).is_noisy


def test_relative_margins_add_in_quadrature():
    assert speedup(timing(2, 0.06), timing(10, 0.4)) == pytest.approx((5, 0.25))
    assert speedup(summarise([2.0]), timing(10, 0.4)) == (5, None)


def test_a_lead_must_exceed_the_noise():
    assert is_faster(timing(1, 0.03), timing(1.1, 0.03))
    assert not is_faster(timing(1, 0.08), timing(1.1, 0.08))
    assert not is_faster(timing(1, 0), timing(1.005, 0))
    assert is_faster(timing(1, 0.1), timing(10, 120))
    assert [is_faster(timing(1, 0), summarise([t])) for t in (1.5, 3.0)] == [False, True]


@given(TIMES, TIMES)
def test_two_figures_never_beat_each_other(one, other):
    one, other = summarise(one), summarise(other)
    assert not (is_faster(one, other) and is_faster(other, one))


def scripted(script, times, log=None, name=None):
    times = iter(times)

    def run():
        elapsed = next(times)
        script.now += elapsed
        if log is not None:
            log.append(name)
        return elapsed

    return run


def test_the_first_run_is_not_counted(script):
    run = scripted(script, itertools.chain([900.0], itertools.repeat(1.0)))
    assert measure([run], Rules(1, 0)) == [Timing(1, 1, 1, None, 1)]


def test_steady_runs_stop_early_and_unsteady_ones_when_time_is_up(script):
    measure([scripted(script, itertools.repeat(1.0))], Rules(None, 0.5))
    assert 250 <= script.now < 300
    script.now = 0
    measure([scripted(script, np.linspace(1, 9, 1000))], Rules(None, 0.5))
    assert 500 <= script.now < 600


def test_slow_runs_are_few_unless_more_are_asked_for(script):
    slow = scripted(script, itertools.repeat(3000.0))
    assert measure([slow], Rules(None, 0.5))[0].runs == 1
    assert 21 <= measure([slow], Rules(21, 0.5))[0].runs <= 25


def test_rivals_take_turns(script):
    log = []
    measure([scripted(script, itertools.repeat(1.0), log, name) for name in "ab"], Rules(20, 0))
    assert "".join(name for name, _ in itertools.groupby(log)) == "ab" * 5


def test_a_clock_too_coarse_for_the_work_neither_hangs_nor_gives_zero(script):
    assert measure([lambda: 0.0], Rules(None, 1))[0].median > 0


def test_numbers_have_three_digits_and_margins_round_up():
    values = [12345.6, 999.7, 9.996, 1.5, 0.01234, 0.00123]
    assert [*map(number, values)] == ["12300", "1000", "10.0", "1.50", "0.0123", "0.0012"]
    ratios = [Ratio(20, 0.42), Ratio(0.25, 0.0), Ratio(3, None), Ratio(3, 4)]
    assert [*map(ratio_text, ratios)] == ["20.0 ±3%", "0.25 ±1%", "3.00 ±?", "3.00 ±?"]
