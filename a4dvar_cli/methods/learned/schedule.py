"""What the learned strategy does next: another one-run step, members, or nothing."""

from a4dvar_cli.core.grid import Packing
from a4dvar_cli.methods.learned import thresholds
from a4dvar_cli.minimise.progress import Progress
from a4dvar_cli.minimise.trust import agreement


def first_members(controlled: Packing) -> int:
    lone = sum(map(len, controlled.masks.values())) == 1
    return thresholds.FEWEST_MEMBERS if lone else thresholds.FRESH_MEMBERS


def _lowest_before(progress: Progress, iteration: int) -> float:
    return min(iterate.cost for iterate in progress.iterates[: max(iteration, 1)] if iterate.cost is not None)


def _excess(progress: Progress) -> float:
    """Of the cost over that of a minimum, which is p/2 for p observations, in its standard deviations."""
    expected = len(progress.residual) / 2
    return float((progress.cost - expected) / expected**0.5)


def fits_to_the_noise(progress: Progress) -> bool:
    return abs(_excess(progress)) < thresholds.NOISE_DEVIATIONS


def _chases_noise(progress: Progress, error: float) -> bool:
    """Whether the fit is closer than the stated errors ask, and the steps are lost in the model's noise."""
    closer = _excess(progress) < -thresholds.NOISE_DEVIATIONS
    return closer and error > thresholds.FAIR and not progress.search.baseline.get("smooth")


def fruitless(progress: Progress, share: float = thresholds.SETTLED) -> bool:
    """Whether the last few steps together have gained less than this share of the cost."""
    before = progress.iteration - thresholds.PATIENCE
    return before > 0 and _lowest_before(progress, before) - progress.cost < share * progress.cost


def _members_promise(progress: Progress, gain: float, error: float) -> float:
    """The cost that a better linear model could remove after this step.

    A model with this error leaves its square of the cost above the noise. Where the stated errors do not
    explain the cost, it leaves at least that share of the background term.
    """
    cost, newest = progress.cost - gain, progress.newest_members
    background = 0.0 if fits_to_the_noise(progress) else progress.iterates[progress.best].background
    promise = min(error, 1) ** 2 * max(cost - len(progress.residual) / 2, min(background, cost))
    if newest.members:  # and they can hardly bring more than the last ones did
        promise = min(promise, _lowest_before(progress, newest.iteration) - cost)
    return promise


def next_members(progress: Progress, gain: float, error: float, controlled: Packing) -> int | None:
    """The size of the next outer loop, after a step that should bring `gain`. None if the search is over."""
    cost, newest = progress.cost, progress.newest_members
    size = thresholds.FRESH_MEMBERS if newest.members else first_members(controlled)
    steps = progress.iteration - newest.iteration  # confirmed since the linear model last had members
    # Steps have lately brought this share of their promise, and each promises about half the one before.
    likely = gain * (min(max(agreement(progress.iterates), 0.1), 1) if steps else 1)
    spent = gain <= thresholds.SETTLED * cost or (steps >= thresholds.PATIENCE and fruitless(progress))
    if steps >= thresholds.PATIENCE and _chases_noise(progress, error):
        return None if spent or fruitless(progress, thresholds.WORTHWHILE * thresholds.PATIENCE) else 0
    promise = _members_promise(progress, likely, error) if error > thresholds.ACCURATE else 0.0
    if promise > thresholds.WORTHWHILE * cost and (spent or (steps >= 2 and promise / size > likely / 2)):
        return size
    return None if spent else 0
