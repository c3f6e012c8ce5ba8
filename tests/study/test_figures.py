"""What the plots share."""

import pytest

from rangefix.errors import InputError
from rangefix.study.figures import LABEL_LENGTH, check_plot_path, label


@pytest.mark.parametrize(("name", "cause"), [("plot.gif", "must end in"), ("missing/plot.png", "there is no folder")])
def test_a_plot_that_could_not_be_written_is_refused_in_advance(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        check_plot_path(tmp_path / name)


def test_a_label_is_short_printable_and_never_tex():
    assert label("$x$\n") == r"\$x\$?"
    assert label("a" * 100) == "a" * (LABEL_LENGTH - 1) + "…"
