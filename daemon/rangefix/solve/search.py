"""Which starts are tried for a window, and in what order."""

import math

from rangefix.solve.algebra import NOWHERE, Vector, dot, minus, plus, separation
from rangefix.solve.consensus import agreement, find_starts
from rangefix.solve.jit import kernel
from rangefix.solve.mixture import Noise, classify, first_guess
from rangefix.solve.modes import Mode, Prior, choose_by_start, clear_shape, distinct, prior_cost, rank, wrong_side
from rangefix.solve.paper import Effort, fit_squared_ranges
from rangefix.solve.records import Table
from rangefix.solve.refine import refine
from rangefix.solve.samples import STARTS, Sample, Window, Workspace, place
from rangefix.solve.tail import common_offset_fit, may_have_tail, tail_guess

AUTO, SR_HYBRID, SR_IRLS, SR_GD, SR_LS = range(5)
EFFORTS = (
    Effort(6, 1, 0.5),  # `auto` needs only the right basin from the hybrid.
    Effort(100, 1000, 1e-5),
    Effort(100, 0, 1e-5),
    Effort(0, 5000, 1e-5),
    Effort(1, 0, 0.0),
)

NOISE_LADDER = (0.05, 0.01, 0.002)  # Without σ, search as if it were each of these parts of the problem's size.
SCORE_MARGIN = 2.5  # A start with this many fewer agreeing samples than the best is not worth refining.
MIRROR_AGREEMENT_SHARE = 0.6  # A mirror image that fewer of the samples agree with is not worth refining.
MIRROR_SIGMAS = 2.0  # A mirror image is only near its peak, so it is judged as if σ were this much larger.


@kernel
def is_convincing(samples: Table[Sample], window: Window, mode: Mode) -> bool:
    """Whether so many samples are clear that no other position, mirror images aside, could fit as many.

    A position with as many would share all but twice the outliers with this one, and
    `dimensions` + 2 sensors do not agree on two places.
    """
    clear = total = 0.0
    for i in range(window.size):
        clear += samples[i].share * (samples[i].clear > 0.5)
        total += samples[i].share
    if math.isnan(window.sigma) and mode.fit.noise.sigma > NOISE_LADDER[1] * window.scale:
        return False  # A large σ may be covering for an outlier.
    shared = window.usable * (2.0 * clear / total - 1.0)
    return clear == total or shared >= window.dimensions + 2.0 - 1e-9


@kernel
def find_mode(
    samples: Table[Sample], window: Window, prior: Prior, ruled_out: tuple[Vector, float], origin: Vector, noise: Noise
) -> Mode:
    fit = refine(samples, window, origin, noise)
    return Mode(fit, origin, fit.cost + prior_cost(fit, window, prior, ruled_out))


@kernel
def mirror_image(samples: Table[Sample], window: Window, position: Vector, sigma: float) -> tuple[Vector, bool]:
    """`position` reflected in the line or plane of the clear sensors, and whether a whole ring fits.

    That is so in 3D when they are in a line; the image is then the opposite point of the ring.
    """
    centre, variances, axes = clear_shape(samples, window)
    offset = minus(position, centre)
    image = plus(position, -2.0 * dot(offset, axes[0]), axes[0])
    ring = window.dimensions == 3 and variances[1] < sigma * sigma
    return (plus(image, -2.0 * dot(offset, axes[1]), axes[1]) if ring else image), ring


@kernel
def _own_solution(samples: Table[Sample], window: Window, method: int, image: Mode, best: Mode) -> Mode:
    """A paper's method reports a mode's origin, and a mirror image is only a guess at one."""
    if not distinct(image.fit, best.fit):
        return Mode(image.fit, best.origin, image.cost)
    origin = fit_squared_ranges(samples, window, image.fit.position, EFFORTS[method])[0]
    # The GTRS step is global, so it may cross to the other side again.
    crossed = separation(origin, best.fit.position) < separation(origin, image.fit.position)
    return Mode(image.fit, image.fit.position if crossed else origin, image.cost)


@kernel
def search(work: Workspace, window: Window, method: int, prior: Prior) -> tuple[Mode, Mode, int]:
    """The best mode, its rival, and the steps taken. The samples are left classified for the best."""
    samples, starts = work.samples, work.starts
    ruled_out = wrong_side(samples, window, prior.side)
    start = NOWHERE if method == SR_LS else prior.start
    first, sigma, steps = fit_squared_ranges(samples, window, start, EFFORTS[method])
    best = find_mode(samples, window, prior, ruled_out, first, first_guess(sigma))
    rival = Mode(best.fit, best.origin, math.inf)
    steps += best.fit.steps

    if not is_convincing(samples, window, best):
        if method != AUTO and not math.isnan(start[0]):
            first, sigma, taken = fit_squared_ranges(samples, window, NOWHERE, EFFORTS[method])
            best, rival = rank(best, rival, find_mode(samples, window, prior, ruled_out, first, first_guess(sigma)))
            steps += taken
        if method == AUTO:
            for rung in NOISE_LADDER:
                sigma = rung * window.scale if math.isnan(window.sigma) else window.sigma
                find_starts(samples, starts, window, sigma)
                for k in range(STARTS):
                    if starts[k].score > max(starts[0].score - SCORE_MARGIN, 0.0):
                        mode = find_mode(samples, window, prior, ruled_out, place(starts[k]), first_guess(sigma))
                        best, rival = rank(best, rival, mode)
                        steps += mode.fit.steps
                if not math.isnan(window.sigma):
                    break
        classify(samples, window, best.fit.position, best.fit.noise)

    if method == AUTO and may_have_tail(window, best.fit):
        for origin in (best.fit.position, common_offset_fit(samples, window, best.fit.position)):
            guess = tail_guess(samples, window, origin, best.fit.noise.sigma)
            mode = find_mode(samples, window, prior, ruled_out, origin, guess)
            best, rival = rank(best, rival, mode)
            steps += mode.fit.steps
        classify(samples, window, best.fit.position, best.fit.noise)

    noise = best.fit.noise
    image, ring = mirror_image(samples, window, best.fit.position if method == AUTO else best.origin, noise.sigma)
    own = agreement(samples, window, best.fit.position, noise.sigma)
    if agreement(samples, window, image, MIRROR_SIGMAS * noise.sigma) > MIRROR_AGREEMENT_SHARE * own:
        mode = find_mode(samples, window, prior, ruled_out, image, noise)
        last = best
        if method != AUTO:
            mode = _own_solution(samples, window, method, mode, best)
        best, rival = rank(best, rival, mode)
        steps += mode.fit.steps
        mirrored = (best.cost == mode.cost and rival.cost == last.cost) or rival.cost == mode.cost
        best, rival = choose_by_start(best, rival, prior, mirrored and not ring)
        classify(samples, window, best.fit.position, best.fit.noise)
    elif rival.cost < math.inf:
        best, rival = choose_by_start(best, rival, prior, False)
        classify(samples, window, best.fit.position, best.fit.noise)
    return best, rival, steps
