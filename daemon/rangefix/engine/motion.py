"""How targets move. The motion filter and the grid each take the form that they can carry.

The filter follows velocities, so it has modes from standing to driving, in each of which the velocity is an
Ornstein-Uhlenbeck process. The grid holds positions only, so there the same gaits are one diffusion.
"""

from statistics import fmean
from typing import NamedTuple

from rangefix.solve.jit import kernel
from rangefix.solve.maths import expm1


class Gait(NamedTuple):
    """One mode of motion."""

    speed: float  # m/s: the standard deviation of the velocity along a horizontal axis.
    seconds: float  # For which a velocity lasts.
    share: float  # Of a usual target's time.
    climb: float  # The vertical speed against the horizontal. Steady motion is mostly level.


GAITS = (
    Gait(0.0, 1.0, 0.30, 0.0),  # standing
    Gait(0.3, 60.0, 0.25, 0.1),  # creeping
    Gait(0.6, 20.0, 0.25, 0.1),  # walking
    Gait(1.2, 3.0, 0.19, 0.5),  # starting, stopping or turning
    Gait(15.0, 20.0, 0.01, 0.5),  # driving
)
MODE_SECONDS = 20.0  # How long a target keeps to one mode: a walk between two stops.
MODE_PERIODS = 6.0  # Or this many report periods if longer, since fewer reports cannot tell the modes apart.
USAGE_SHARE = 0.8  # The next mode is drawn mostly by the target's own usage, so a pallet and a forklift both fit.
USAGE_SECONDS = 30.0  # How far back that usage looks: more than one mode's time.
USAGE_PERIODS = 20.0  # Or this many report periods if longer.
SERIES_AGE = 1e-3  # For a shorter step, in lifetimes of the velocity, the exact form loses its digits.
WALKING_SPEED = 1.0  # m/s: how wrong a velocity may be, when a sample is compared with a position of another time.

BELIEF_SECONDS = 3.25  # The grid matches the gaits over this long, a few reports. That gives 0.5 m²/s.
FASTEST_ON_FOOT = 5.0  # m/s. Signal strength cannot follow a faster gait, so the grid leaves those to its jumps.
JUMPS_A_SECOND = 0.002  # A target turns up anywhere nearby about once in 8 minutes, so a wrong belief can recover.
CLIMBS_A_SECOND = 0.005  # It goes to the next floor about once in 3 minutes,
MOST_CLIMB_SHARE = 0.2  # but however long the step, this is the most that goes, so that its own floor stays likeliest.
DOOR_SHARE = 0.15  # Of a wall, that a target can pass through: a door in 5 m.


class Transition(NamedTuple):
    """One axis over one step: position += travel × velocity, velocity ×= decay, and noise for a speed of 1."""

    travel: float
    decay: float
    position_variance: float
    cross_covariance: float
    velocity_variance: float


@kernel
def transition(lifetime: float, step: float) -> Transition:
    """Of a velocity that lasts for `lifetime` seconds."""
    age = step / lifetime
    lost = -expm1(-age)
    wander = age * age * age * (2 / 3) if age < SERIES_AGE else 2 * (age - lost) - lost * lost
    return Transition(lifetime * lost, 1.0 - lost, lifetime**2 * wander, lifetime * lost**2, lost * (2.0 - lost))


def diffusion(gaits: tuple[Gait, ...]) -> float:
    """In m²/s: that which spreads a position as far in `BELIEF_SECONDS` as these gaits do."""
    on_foot = [gait for gait in gaits if gait.speed <= FASTEST_ON_FOOT]
    steps = [(gait.speed, transition(gait.seconds, BELIEF_SECONDS)) for gait in on_foot]
    variances = [speed**2 * (step.travel**2 + step.position_variance) for speed, step in steps]
    return fmean(variances, [gait.share for gait in on_foot]) / (2.0 * BELIEF_SECONDS)


DIFFUSION_SQUARE_METRES_A_SECOND = diffusion(GAITS)


@kernel
def climb_share(seconds: float) -> float:
    return min(CLIMBS_A_SECOND * seconds, MOST_CLIMB_SHARE)


@kernel
def climbed(lower: float, upper: float, share: float) -> tuple[float, float]:
    """The probabilities of two neighbouring floors, once that share of each has gone to the other."""
    flow = share * (lower - upper)
    return lower - flow, upper + flow
