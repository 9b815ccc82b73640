from pathlib import Path

import jax
import numpy as np
import pytest

import jaxarray as ja
from jaxarray.feed import DipoleArray, ParallelFeed, RigorousModel
from jaxarray.study._base import Context
from jaxarray.study._run import _plain
from jaxarray.synthesis import FeedProblem, design_feed

C, KEY = ja.SPEED_OF_LIGHT, jax.random.key(0)
DIPOLES, FEED = DipoleArray(8, spacing=(0.5, 0.77), length=0.5, radius=0.001), ParallelFeed(8)
SECTOR = ja.Directions.from_degrees(np.linspace(8, 45, 1801))


def problem(**changes):
    options = {"vary": {"loads": (5, 200)}, "sector_deg": (8, 45), "mode": "antenna"}
    return FeedProblem(DIPOLES, FEED, C, **options | changes)


def solved(loads, shifter=60 + 0j, dipoles=DIPOLES, scan_deg=0.0):
    feed = ParallelFeed(8, loads=loads, shifter_impedance=shifter)
    return RigorousModel(dipoles, feed, C, scan=ja.Directions.from_degrees(scan_deg))


def lobes(*arguments):
    antenna = solved(*arguments).monostatic_terms(SECTOR)["antenna"]
    return 4 * np.pi * abs(np.asarray(antenna)).max() ** 2


def designed(scans_deg, spacing=(0.5, 0.5), shifter=(60, 60), **limits):
    """Equal limits fix a variable, so every design here shares one compilation."""
    vary = {"shifter_impedance": np.array(shifter, complex), "loads": (5, 200), "spacing": spacing}
    scans = ja.Directions.from_degrees(np.array(scans_deg, float))
    asked = problem(
        vary=vary, shared=["shifter_impedance"], scans=scans, **{"max_rcs_dbsm": 0.0} | limits
    )
    return design_feed(asked, key=KEY, method=ja.optimize.SQP())


def test_a_load_for_each_coupler_beats_the_best_single_load():
    single = min(lobes(np.full(6, load)) for load in np.arange(5.0, 200))
    design = designed([0, 0])
    assert design.met
    assert (design.feed.sum_impedance, design.feed.shifter_impedance) == (55, 60)
    assert lobes(design.feed.loads) == pytest.approx(
        float(ja.from_db(design.peak_rcs_dbsm)), rel=2e-3
    )
    assert lobes(design.feed.loads) < single * ja.from_db(-1)


def test_spacing_and_devices_under_a_limit_on_gain_at_two_scans():
    free = {"spacing": (0.3, 0.5), "shifter": (5 - 50j, 300 + 50j)}
    design, loose = (designed([0, 25], max_gain_loss_db=db, **free) for db in (0.1, 3.0))
    found = design.feed.loads, design.feed.shifter_impedance, design.dipoles
    for scan_deg, lost_db in zip((0.0, 25.0), design.gain_loss_db, strict=True):
        before, after = solved(np.full(6, 75.0), scan_deg=scan_deg), solved(*found, scan_deg)
        ratio = before.realized_gain(before.scan) / after.realized_gain(after.scan)
        assert 10 * np.log10(ratio) == pytest.approx(float(lost_db), abs=1e-9)
        assert lobes(*found, scan_deg) <= ja.from_db(design.peak_rcs_dbsm) * 1.002
    assert design.met
    assert design.gain_loss_db.max() <= 0.1 + 1e-5 < loose.gain_loss_db.max()
    assert loose.peak_rcs_dbsm < design.peak_rcs_dbsm < design.initial_peak_rcs_dbsm


def test_missed_limits_are_named():
    design = designed([0, 0], max_gain_loss_db=-3.0, max_rcs_dbsm=-90)
    assert not design.met
    assert "limit on lost gain is missed by" in design.message
    assert "limit on RCS is missed by" in design.message


def test_a_study_gives_the_same_design_in_keys_that_it_reads_back():
    limits = {"z_load": [5, 200], "z_phase": [[60, 0], [60, 0]], "dx": [0.5, 0.5]}
    options = {"sector_deg": [8, 45], "mode": "antenna", "method": "gradient", "max_rcs_db": 0}
    options |= {"shared": ["z_phase"], "scans_deg": [[0, 0], [0, 0]]}
    keys = {"version": 1, "kind": "feed_rcs", "model": "rigorous", "design": limits | options}
    report = ja.study.load(keys)._run(Context(0, Path()))
    found = _plain(report.data["design"])
    again = ja.study.load(keys | {key: found[key] for key in ("z_load", "z_phase", "dx")})
    assert report.met
    np.testing.assert_allclose(again._hardware()[1].loads, designed([0, 0]).feed.loads, rtol=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"vary": {}}, "what may change"),
        ({"vary": {"load": (5, 200)}}, "did you mean 'loads'"),
        ({"vary": {"loads": 50}}, r"\(lower, upper\)"),
        ({"vary": {"loads": (-5, 200)}}, "negative resistance"),
        ({"vary": {"loads": (200, 5)}}, "above"),
        ({"vary": {"spacing": (0.001, 0.6)}}, "overlap"),
        ({"shared": ["sum_impedance"]}, "shared"),
        ({"sector_deg": (45, 8)}, "from ≤ to"),
        ({"mode": "couplers"}, "mode"),
        ({"max_rcs_dbsm": np.nan}, "max_rcs_dbsm must be finite"),
    ],
)
def test_bad_problems(changes, message):
    with pytest.raises(ja.InputError, match=message):
        problem(**changes)
