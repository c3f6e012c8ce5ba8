"""What a target's window says of each sensor's ranges, against the target's position: a view of each leading link."""

import math

from rangefix.engine.measurement import mixture, ranging
from rangefix.engine.measurement.ranging import bias_variance, corrected, jitter_variance, link_offset, link_variances
from rangefix.engine.records import Radio, State, Target, View
from rangefix.engine.window.links import count_window, is_leading, link_at, span
from rangefix.engine.window.samples import count_since, sample_at
from rangefix.solve.algebra import Symmetric, Vector, as_vector, assign, diagonal
from rangefix.solve.jit import kernel
from rangefix.solve.maths import sqrt
from rangefix.solve.records import Floats

WHOLE_WINDOW = 0  # As a pool: the shortest path that the link's K samples show.
FIX_POOL = 3  # A fix judges each sensor by the median of this many ranges: the fewest that outvote one.
REVIEW_POOL = 10  # Samples behind a residual that teaches or raises an alert. They leave a sixth of the jitter.
NOMINAL_GATE_SIGMAS = 3.0  # A residual within this many nominal σ is never rejected.
LEARNED_GATE_SIGMAS = 3.5  # Nor is one within this many learned deviations, outside which 1 in 2,000 falls.
CLEAR_SIGMAS = 2.5  # Samples within this many deviations of the jitter came by one path.
CLEAR_PART = 5  # A link has a clear path if one in this many of its samples did.
APART_WIDTHS = 1.6  # The gap between a link's clear samples and its others that jitter alone seldom makes.
MEDIAN_COST = math.pi / 2  # The variance of a median, against that of a mean.


@kernel
def fill_views(state: State, target: Target, pool: int) -> int:
    """Fill a view for each leading link from its newest `pool` samples; return how many are trusted."""
    site, values = state.site[0], state.scratch[0].values
    count, trusted, site.one_radio = 0, 0, True
    for place in range(target.link_count):
        link = link_at(state, target, place)
        if not is_leading(state, target, link):
            continue
        radio, sensor, view = state.radios[link.radio], state.sensors[link.sensor], state.views[count]
        count, site.one_radio = count + 1, site.one_radio and link.radio == target.radio
        view.link, view.sensor, view.radio = link.row, link.sensor, link.radio
        view.samples, view.offset = count_window(state, target, link), link_offset(sensor, target)
        opens = target.time - span(site, target, link.period)
        view.pooled = view.samples if pool == WHOLE_WINDOW else count_since(state, link, opens, pool)
        view.distance, jacobian = predict_view(state, view, as_vector(target.position))
        assign(view.jacobian, jacobian)
        for age in range(view.pooled):
            values[age] = sample_residual(state, view, age)
        view.jitter, view.bias = link_variances(radio, sensor, link, view.distance)
        view.residual = _lowest_median(values, view) if pool == WHOLE_WINDOW else _clear_median(values, view)
        view.trusted = abs(view.residual) <= gate(radio, view)
        trusted += view.trusted
    site.views = count
    return trusted


@kernel
def predict_view(state: State, view: View, position: Vector) -> tuple[float, Vector]:
    """The view's range if the target is there, and its Jacobian along the axes that are solved for."""
    distance, (x, y, z) = ranging.predict(as_vector(state.sensors[view.sensor].position), position)
    return distance, (x, y, z if state.site[0].dimensions == 3 else 0.0)


@kernel
def view_likelihood(state: State, view: View, error: float, projected: float) -> tuple[float, float]:
    """The density and the information, if the view's median is `error` off a prediction of that variance."""
    one = state.scratch[0].hypotheses
    one.count, one.innovation[0], one.projected[0] = 1, error, projected
    one.jitter[0], one.stretch[0] = pooled_jitter(view, view.jitter), 1.0
    mixture.likelihood(state.sensors[view.sensor], one, view.bias, 1.0)
    return one.density[0], one.information[0]


@kernel
def sample_residual(state: State, view: View, age: int) -> float:
    """After calibration, of the view's sample that has `age` newer ones."""
    carried = view.distance + sample_at(state, state.links[view.link], age).residual
    return corrected(state.radios[view.radio], view.offset, carried) - view.distance


@kernel
def median(values: Floats, count: int) -> float:
    """The median of the first `count` values, which are left sorted."""
    for index in range(1, count):
        value = values[index]
        while index > 0 and values[index - 1] > value:
            values[index] = values[index - 1]
            index -= 1
        values[index] = value
    return _middle(values, 0, count)


@kernel
def _middle(values: Floats, first: int, end: int) -> float:
    """The median of a stretch of sorted values."""
    both: float = values[(first + end - 1) // 2] + values[(first + end) // 2]
    return both / 2


@kernel
def _clear_median(values: Floats, view: View) -> float:
    """The median residual; but if some fit the track and the rest lie well beyond them, the median of those."""
    middle, width = median(values, view.pooled), CLEAR_SIGMAS * sqrt(view.jitter)
    clear = 0
    while clear < view.pooled and values[clear] <= width:
        clear += 1
    if clear == view.pooled or clear < max(1, view.pooled // CLEAR_PART):
        return middle
    low, beyond = _middle(values, 0, clear), values[(clear + view.pooled) // 2]
    return low if low >= -width and beyond - low > APART_WIDTHS * width else middle


@kernel
def _lowest_median(values: Floats, view: View) -> float:
    """The median of the lowest cluster of residuals, wherever the track is: no blocked path could have given it."""
    count = view.pooled
    middle, width = median(values, count), CLEAR_SIGMAS * sqrt(view.jitter)
    least = max(2, count // CLEAR_PART)
    for first in range(count // 2 - least + 1):
        last = first
        while last < count and values[last] <= values[first] + width:
            last += 1
        if last - first >= least:
            if middle - _middle(values, first, last) > APART_WIDTHS * width:
                view.pooled = last - first
                return _middle(values, first, last)
            break
    return middle


@kernel
def pooled_jitter(view: View, jitter: float) -> float:
    """What is left of a jitter's variance in the view's median."""
    return jitter * min(1.0, MEDIAN_COST / view.pooled)


@kernel
def usual_variance(radio: Radio, view: View) -> float:
    """Of the view's residual, were its sensor like the others: a bad one must not set its own standard."""
    return bias_variance(radio, view.distance) + pooled_jitter(view, jitter_variance(radio, view.distance))


@kernel
def gate(radio: Radio, view: View) -> float:
    """The largest residual that counts as agreeing."""
    return max(NOMINAL_GATE_SIGMAS * radio.nominal, LEARNED_GATE_SIGMAS * sqrt(usual_variance(radio, view)))


@kernel
def disagrees(state: State, view: View) -> bool:
    """Whether the range is off, be it only before the offset that was learned for its sensor."""
    return abs(view.residual + state.sensors[view.sensor].own_offset) > gate(state.radios[view.radio], view)


@kernel
def is_outlier(state: State, view: View) -> bool:
    """Whether a fix lists the view's sensor as one."""
    return not view.trusted or disagrees(state, view)


@kernel
def vague_information(state: State, target: Target) -> Symmetric:
    """What is known of a position with no ranges: that it is about as far from the sensors as it seems."""
    return diagonal(1.0 / (state.radios[target.radio].extent + state.views[0].distance) ** 2)
