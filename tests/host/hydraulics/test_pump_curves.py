import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pumphouse_host.hydraulics.curves import PumpCurve

PUBLISHED = PumpCurve.from_coefficients((200, 50, 80), (-4e-4, -0.16), (1e-6, -2e-3, 0), (80, 300))


def test_points_give_back_the_published_coefficients():
    curve = PumpCurve.from_points(reversed(PUBLISHED.points(5)))
    assert (curve.best_flow_m3h, curve.best_head_m) == pytest.approx((200, 50))
    assert (curve.b1, curve.b2, curve.d1, curve.d2) == pytest.approx((-4e-4, -0.16, 1e-6, -2e-3))
    assert curve.head_m(250) == pytest.approx(50 - 1 - 8)
    assert curve.efficiency_pct(250) == pytest.approx(80 + 0.125 - 5)


def test_a_straight_curve_of_one_efficiency_is_usable():
    curve = PumpCurve.from_points([(10, 60, 70), (20, 50, 70), (30, 40, 70)])
    assert (curve.flow_m3h(45), curve.best_flow_m3h) == pytest.approx((25, 20))


def test_only_the_falling_side_of_a_hump_is_used():
    curve = PumpCurve.from_points([(q, 50 - 0.01 * (q - 30) ** 2, 70) for q in (10, 30, 50, 70)])
    assert (curve.min_flow_m3h, curve.max_flow_m3h) == pytest.approx((30, 70))
    assert curve.flow_m3h(49) == pytest.approx(40)


def test_a_shut_off_point_leaves_power_finite():
    curve = PumpCurve.from_points([(0, 60, 0), (50, 57, 55), (100, 48, 75), (150, 33, 60)])
    assert 0 < curve.power_kw(curve.min_flow_m3h) < curve.power_kw(100)


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        ([(10, 50, 60), (20, 40, 70), (20, 40, 70)], "at least 3"),
        ([(10, 50, 60), (20, 40, 70), (20, 30, 70)], "the flow 20"),
        ([(10, 30, 60), (20, 40, 70), (30, 50, 60)], "does not fall"),
        ([(10, 40, 60), (20, 40, 70), (30, 40, 60)], "does not fall"),
        ([(10, 0, 60), (20, 0, 70), (30, 0, 60)], "does not fall"),
        ([(10, 50, 60), (20, 40, 104), (30, 20, 60)], "104% at 20"),
        ([(10, 50, 20), (20, 40, 99), (40, 20, 20)], "would reach"),
        ([(10, 50, 0.6), (20, 40, 0.7), (30, 20, 0.6)], "percentages"),
        ([(-1, 50, 60), (20, 40, 70), (30, 20, 60)], "flow of -1"),
        ([(10, float("nan"), 60), (20, 40, 70), (30, 20, 60)], "head of nan"),
        ([(10, 50), (20, 40), (30, 20)], "needs a flow"),
    ],
)
def test_unusable_points_name_the_cause(points, cause):
    with pytest.raises(ValueError, match=cause):
        PumpCurve.from_points(points)


@pytest.mark.parametrize("law", ["slide", "affinity"])
def test_a_trim_moves_the_best_point_down_the_parabola(law):
    curve = PUBLISHED.trimmed(10, law)
    assert (curve.head_m(180), curve.efficiency_pct(180)) == pytest.approx((40.5, 80))


def test_sliding_keeps_the_shape_and_affinity_scales_it():
    assert PUBLISHED.trimmed(10, "slide").head_m(230) == pytest.approx(41 - 9.5)
    assert PUBLISHED.trimmed(10, "affinity").head_m(225) == pytest.approx(41 * 0.81)


@given(st.lists(st.tuples(*[st.integers(0, 100)] * 3), min_size=3, max_size=7))
def test_any_points_are_refused_or_give_a_curve_that_falls_and_draws_power(points):
    try:
        curve = PumpCurve.from_points(points)
    except ValueError:
        return
    flows = np.linspace(curve.min_flow_m3h, curve.max_flow_m3h, 12)[1:-1]
    assert (np.diff(curve.head_m(flows)) < 0).all()
    assert (curve.power_kw(flows) > 0).all()
    assert curve.flow_m3h(curve.head_m(flows)) == pytest.approx(flows)
