import numpy as np
import pytest
from matplotlib.figure import Figure

import jaxarray as ja

DIPOLE = ja.strip_dipole(0.5, 0.02)
ANGLES = np.arange(-20, 21, 10)
CUT = ja.Directions.from_degrees(90, ANGLES % 360)
POWER = np.array([0, 1, 100, 1, 0.1])
S = np.full((2, 3, 3), 0.1j)


def test_a_cut_runs_across_the_seam_in_decibels():
    ax = ja.plot.pattern_cut(CUT, POWER).axes[0]
    angles, levels = ax.lines[0].get_data()
    np.testing.assert_allclose(np.diff(angles), 10)
    np.testing.assert_allclose(levels[1:], [0, 20, 0, -10])
    assert (ax.get_xlabel(), ax.get_ylim()) == ("φ (°)", (-15, 25))


def test_polar_curves_share_the_scale_of_the_highest():
    figure = ja.plot.pattern_cut(CUT, POWER / 100, polar=True, label="weak")
    assert ja.plot.pattern_cut(CUT, POWER, label="strong", ax=figure.axes[0]) is figure
    assert figure.axes[0].get_ylim() == (-15, 25)
    assert [line.get_ydata().min() for line in figure.axes[0].lines] == [-15, -15]


def test_currents_are_brightest_near_the_feed():
    figure = ja.plot.mesh(ja.solve(DIPOLE, ja.SPEED_OF_LIGHT).drive(1.0))
    faces, ports = figure.axes[0].collections
    green = faces._facecolor3d[:, 1]
    assert green[20:28].min() > green[[0, 1, -2, -1]].max()
    np.testing.assert_allclose(ports._segments3d, [[[-0.01, 0, 0], [0.01, 0, 0]]], atol=1e-12)


def test_a_surface_spans_its_range():
    grid = ja.Directions.from_degrees(np.linspace(0, 180, 7)[:, None], np.linspace(0, 360, 9))
    figure = ja.plot.pattern_3d(grid, 10 * np.sin(np.asarray(grid.theta)) ** 2, range_db=25)
    assert figure.axes[1].get_ylim() == pytest.approx((-15, 10))


def test_s_parameters_are_labelled_from_one():
    ax = ja.plot.s_parameters([2e9, 1e9], S, entries=[(2, 0)]).axes[0]
    assert (ax.lines[0].get_label(), ax.get_xlabel()) == ("$S_{31}$", "Frequency (GHz)")
    np.testing.assert_allclose(ax.lines[0].get_data(), [[1, 2], [-20, -20]])
    assert len(ja.plot.s_parameters([1e6, 2e6], S).axes[0].lines) == 6


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: ja.plot.mesh("dipole"), "expected a Mesh"),
        (lambda: ja.plot.mesh(DIPOLE, ax=Figure().add_subplot()), "projection='3d'"),
        (lambda: ja.plot.pattern_cut(CUT, POWER - 3), "not dB"),
        (lambda: ja.plot.pattern_cut(CUT, POWER[1:]), "shape"),
        (lambda: ja.plot.pattern_3d(CUT, POWER), "grid of directions"),
        (lambda: ja.plot.s_parameters([1e9], S), "for each frequency"),
        (lambda: ja.plot.s_parameters([1e9, 2e9], S, entries=[(3, 1)]), "from 0 to 2"),
    ],
)
def test_a_bad_plot_request_is_named(draw, message):
    with pytest.raises(ja.InputError, match=message):
        draw()
