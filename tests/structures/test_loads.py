import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

from pipeline.structures import loads


def test_water_thrust_is_a_triangle():
    assert loads.water_thrust(9.81, 80) == pytest.approx((31392, 31392 * 80 / 3))


def test_water_on_a_face_is_a_triangle_and_the_column_above_it():
    assert loads.water_on_face(10, 6, 0.5, 20) == pytest.approx((90, 90))
    # A 2 m by 4 m triangle at 2/3 m, under a 2 m by 6 m column at 1 m.
    assert loads.water_on_face(10, 10, 0.5, 4) == pytest.approx((160, 40 * 2 / 3 + 120))


@given(
    curtain=st.floats(0.1, 10),
    gap=st.floats(0.1, 20),
    shares=st.tuples(st.floats(0, 1), st.floats(0, 1)),
    heads=st.tuples(st.floats(0, 100), st.floats(0, 100)),
)
def test_uplift_is_the_integral_of_its_diagram(curtain, gap, shares, heads):
    at = [0, curtain, curtain + gap, 50]
    head = heads[1] + (heads[0] - heads[1]) * np.array([1, *shares, 0])
    expected = [
        integrate.quad(lambda x, n=n: 10 * np.interp(x, at, head) * x**n, 0, 50, points=at)[0]
        for n in (0, 1)
    ]
    found = loads.uplift(10, *heads, 50, *zip(at[1:3], shares, strict=True))
    assert found == pytest.approx(expected, abs=1e-6)


def test_a_curtain_or_drains_at_a_distance_of_0_are_absent():
    assert loads.uplift(10, 30, 0, 20, (0, 0.4), (0, 0.2)) == pytest.approx((3000, 20000))
    assert loads.uplift(10, 30, 0, 20, (5, 0.4), (0, 0.2)).size == pytest.approx(1050 + 900)


def test_sediment_thrust_and_what_an_earthquake_adds():
    thrust = loads.sediment_thrust(13 - 9.81, 50, 20)
    assert thrust == pytest.approx((1955, 1955 * 50 / 3), rel=1e-4)
    assert loads.seismic_sediment(0.1, thrust, 20).size == pytest.approx(142.32, abs=0.01)


def test_waves_of_20_metres_a_second_over_10_km():
    # g L / V^2 = 245.25, so g h / V^2 = 0.16 (1 - 1.093963^-2) = 0.026305, and g T / V = 2.00703.
    assert loads.wind_waves(20, 1e4) == pytest.approx((1.0726, 4.0918, 26.141, 2.2524), rel=2e-4)


@pytest.mark.parametrize(("speed", "factor"), [(10, 2.1), (20, 2.1), (30, 3), (40, 3.9), (50, 4.8)])
def test_set_up_follows_the_table(speed, factor):
    assert loads.wind_setup(speed, 1e4, 10) == pytest.approx(factor * 1e-6 * speed**2 * 1e4 / 98.1)


def test_a_standing_wave_in_deep_water():
    assert loads.wave_thrust(9.81, 2, 30, 100) == pytest.approx(113.3, abs=0.05)


@pytest.mark.parametrize(("speed", "fetch"), [(0, 1e4), (-3, 1e4), (20, 0)])
def test_no_wind_or_no_fetch_gives_no_wave_force(speed, fetch):
    waves = loads.wind_waves(speed, fetch)
    assert 0 <= loads.wave_thrust(9.81, waves.design_height, waves.length, 50) < 1e-9


def test_westergaards_force_is_the_integral_of_his_parabola():
    assert loads.seismic_water(0.1, 9.81, 80, 80) == pytest.approx((3662.4, 3662.4 * 32))
    upper = integrate.quad(lambda y: 7 / 8 * 0.1 * 9.81 * np.sqrt(80 * y), 0, 30)[0]
    assert loads.seismic_water(0.1, 9.81, 30, 80).size == pytest.approx(upper)
