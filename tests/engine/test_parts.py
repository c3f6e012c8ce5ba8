"""The engine's parts, one at a time."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rangefix
from rangefix.engine.calibration.validation import helpful_shares
from rangefix.engine.health import cells
from rangefix.engine.health.building import Ring
from rangefix.engine.health.ledger import MEMORY, Page
from rangefix.engine.radio import model
from rangefix.engine.radio.mixture import FIRST_SHARES, assess
from rangefix.engine.site.polygons import Polygon
from rangefix.engine.store.records import RADIO, SENSOR
from rangefix.engine.track.uncertainty import radius_95
from rangefix.solve import algebra
from rangefix.solve.jit import cache


def test_a_correction_undoes_what_the_radio_reports_for_numbers_and_arrays():
    radio = np.zeros(1, RADIO)[0]
    radio["scale"], radio["extent"] = 1.1, 10.0
    model.assume_noise(radio, 0.2)
    distances = np.array([0.0, 10.0])
    assert model.corrected(radio, 0.3, model.reported(radio, 0.3, distances)) == pytest.approx(distances)
    assert model.reported(radio, 0.3, 10.0) == pytest.approx(11.3)
    assert model.jitter_variance(radio, distances) + model.bias_variance(radio, distances) == pytest.approx(
        [0.04, 0.08]
    )


@pytest.mark.parametrize(
    ("offset", "value", "fails"), [(0, 0, True), (0, -0.1, True), (0, 0.1, False), (-5, -2, False), (-5, 0, True)]
)
def test_only_a_known_offset_makes_a_negative_range_a_measurement(offset, value, fails):
    assert model.is_failure(float(offset), float(value)) is fails


def test_the_mixture_is_a_kalman_step_near_zero_and_expects_long_errors_rather_than_short():
    sensor = np.zeros(1, SENSOR)[0]
    sensor["shares"][0] = 1.0
    assert assess(sensor, 0.5, 1.0, 0.5, 0.5, 1.0)[1:] == pytest.approx((0.25, 0.5), rel=1e-3)
    sensor["shares"] = FIRST_SHARES
    long, short = (assess(sensor, error, 0.0, 0.5, 0.5, 1.0) for error in (12.0, -12.0))
    assert long[0] > 20 * short[0]
    assert abs(long[1]) < 0.3


@pytest.mark.parametrize("ratio", [0.01, 0.3, 1.0])
def test_the_radius_holds_95_percent(ratio):
    points = np.random.default_rng(1).normal(0, (1.0, ratio), (200_000, 2))
    radius = radius_95((1.0, ratio**2, 0.0, 0.0, 0.0, 0.0))
    assert np.mean(np.hypot(*points.T) <= radius) == pytest.approx(0.95, abs=0.004)


def test_the_algebra_agrees_with_numpy():
    a, b = (3.0, 2.0, 4.0, 0.5, -1.0, 0.2), (1.0, 5.0, 2.0, -0.3, 0.4, 1.0)
    first, second = np.array(a)[algebra.ENTRY], np.array(b)[algebra.ENTRY]
    assert np.array(algebra.invert(a))[algebra.ENTRY] == pytest.approx(np.linalg.inv(first))
    assert np.array(algebra.sandwich(a, b))[algebra.ENTRY] == pytest.approx(first @ second @ first)


def test_a_kernel_is_stale_when_a_module_that_it_imports_from_another_folder_changes(tmp_path, monkeypatch):
    (tmp_path / "far").mkdir()
    (tmp_path / "near.py").write_text("from rangefix.far import constants\n")
    monkeypatch.setattr(cache, "PACKAGE", tmp_path)
    digests = set()
    for value in (1, 2):
        (tmp_path / "far" / "constants.py").write_text(f"LIMIT = {value}\n")
        digests.add(cache.source_digest.__wrapped__(tmp_path / "near.py"))
    assert len(digests) == 2


@pytest.mark.parametrize(("second", "share"), [(1.0, 1.0), (-1.0, 0.0)])
def test_a_correction_is_applied_only_if_other_places_bear_it_out(second, share):
    information = 100.0 * np.eye(3)
    equations = [(information, information @ np.full(3, change)) for change in (1.0, second)]
    assert helpful_shares(equations, np.ones(3), places=8) == (share, share)


@given(st.floats(0.6, 9e4), st.floats(-3.1, 3.1), st.integers(-3, 3))
def test_a_place_lies_about_within_its_cell(distance, angle, floors):
    east, north = distance * math.cos(angle), distance * math.sin(angle)
    cell = cells.cell_of(east, north, floors)
    assert Polygon(cells.corners(cell, 0, 0)).depth(east, north) > -0.01 * distance
    assert cells.floors_of(cell) == np.sign(floors)


def test_a_page_is_bounded_and_follows_a_change():
    page = Page(capacity=5)
    for error in (0.0, 2.0):
        for _ in range(int(4 * MEMORY)):
            page.at(7).add_error(error, 1.0)
            page.at(7).add_hearing(1.0, 0.0)
    for cell in range(100, 200):
        page.at(cell).add_hearing(1.0, 0.0)
    assert len(page.places) == 5
    assert Page(5, page.export()).places[7].error == pytest.approx(2.0, abs=0.05)


def test_a_buildings_errors_are_a_density():
    errors = np.linspace(-50, 500, 55_001)
    assert sum(Ring(0.3, 2.0, 0.0, 1.0).density(error, 0.5) for error in errors) * 0.01 == pytest.approx(1, abs=0.01)


def test_a_papers_method_never_reports_a_mirror_image_that_does_not_fit():
    rng, sensors = np.random.default_rng(2), np.array([(0, 0), (7, 0), (14, 0), (14, 9), (7, 9), (0, 9), (0, 4)] * 10)
    truth = rng.uniform((1, 1), (13, 8), (300, 2))
    ranges = np.linalg.norm(sensors - truth[:, None], axis=2) + rng.normal(0, 0.5, (300, 70))
    found = rangefix.locate_many(sensors, ranges, 0.5, "sr-hybrid", truth).position
    assert np.linalg.norm(found - truth, axis=1).max() < 0.45
