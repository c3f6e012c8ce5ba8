"""What a site adds to its fixes."""

import subprocess
import sys

import pytest

from rangefix.engine.settings import Origin
from tests.support.fixes import fix, places


def test_a_plain_site_leaves_fixes_alone():
    fixes = [fix(0, 1)]
    assert places().annotate(fixes) == []
    assert fixes == [fix(0, 1)]


@pytest.mark.parametrize(("rotation", "x", "y"), [(0, 0, 1), (90, -1, 0), (180, 0, -1), (-90, 1, 0)])
def test_rotation_is_the_bearing_of_the_y_axis(rotation, x, y):
    minute_of_latitude = 1852.2  # metres, at 45° on WGS 84
    north = fix(0, x * minute_of_latitude, y * minute_of_latitude)
    places(origin=Origin(45, 7, rotation)).annotate([north])
    assert (north.latitude, north.longitude) == pytest.approx((45 + 1 / 60, 7), abs=1e-6)


def test_pyproj_is_not_imported_for_a_site_with_no_origin():
    code = (
        "import sys; from rangefix.engine.site.places import Places, Site; Places(Site({})).annotate([]);"
        "print('pyproj' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
