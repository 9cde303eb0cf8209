"""The tuned numbers of `auto` and its decisions, in plain numbers so that both paths share them.

The numbers were tuned on simulated problems other than those of the benchmarks.
"""

import math
from typing import NamedTuple

from robomp_lab.core import constants
from robomp_lab.core.losses import Tukey

Costs = tuple[float, float, float]  # the fields of `criterion.Cost`


class StartRule(NamedTuple):
    """How a start picks its atoms. Least squares is refined by Tukey's loss of that `width`."""

    skip_zeros: bool
    loss: str
    width: float


STARTS = (
    StartRule(False, "square", Tukey.c),  # the best on clean data, and finds rare features
    StartRule(True, "tukey", 3.0),  # exact zeros may be dropouts
    StartRule(False, "tukey", 2.5),  # narrow, to shed moderate outliers early
    StartRule(False, "cauchy", 0.6),  # tight but never zero, for outliers near one half
)

# The search
PICK_ROUNDS = 3  # of IRLS after a pick: the next pick needs only rough weights
REFIT_ROUNDS = 10  # of IRLS after any other change, whose cost is then compared
SLACK = 0.3  # scales: a change of the fit that is too small to matter to the search
SWAP_ATOMS = 4  # added at once, since the right atom is seldom the very first in line
SWAP_ROOM = 4  # spare samples for each atom added, or all would seem to fit
SWAP_ROUNDS = 10  # a bound that is seldom reached, as a round that gains nothing ends them
PATIENCE = 20  # picks past the best number so far: the cost falls late when atoms are alike in size
PATIENCE_SHARE = 1.5  # of that best number, since a longer code shows its worth later still

# Short cuts, for random atoms only: on others the cost may leap about, and fall again late
SMALL_SCALE = 0.3  # of the typical sample: a fit with a smaller scale has found the signal
HOPELESS = 60.0  # a cost this far above the best, after `FEW_PICKS` more picks, does not come back
FEW_PICKS = 5
AGREEING = 15.0  # about the price of one atom: costs this close are of much the same code
ROOM = 4.0  # samples for each pick, times log(choices): with so many, greedy picks are right

# Exact zeros
FEW_ZEROS = 3  # fewer than this are not worth a start
DROPOUT_SHARE = 0.45  # with this many, the zero code would win on a robust scale
DROPOUT_REST = 20  # samples that must remain, or the zeros are the signal
DROPOUT_REST_PER_ATOM = 3  # the same, for each atom asked for

# The criterion
REJECT = Tukey.c  # scales: a residual beyond Tukey's usual cut-off counts as an outlier
PENALTY = 0.9  # of the extended BIC, whose full price leaves out weak atoms
OUTLIER_PRICE = 20.0  # enough to pay for an atom that explains one huge outlier
MARGIN = 0.1  # a cost must fall by this much, so that rounding decides nothing

# The ranks of a candidate's cost, best first; see `criterion.Cost`.
EXACT_RANK, MET_RANK, PLAIN_RANK, SHORT_RANK, NO_RANK = range(5)


def cheaper(a: Costs, b: Costs) -> bool:
    """Say whether cost `a` is clearly below cost `b`."""
    if a[0] != b[0]:
        return a[0] < b[0]
    return a[1] < b[1] - MARGIN or (a[1] == b[1] and a[2] < b[2] - MARGIN)


def penalty(picks: int, choices: int, numbers: int, samples: int, spare: int) -> float:
    """Return the price of `picks` blocks out of `choices`, which hold `numbers` coefficients.

    It is the extended BIC of Chen and Chen. Only the `spare` samples, neither outliers nor used
    up by the fit, carry evidence, so the price rises as they get fewer.
    """
    log_ways = (
        math.lgamma(choices + 1.0) - math.lgamma(picks + 1.0) - math.lgamma(choices - picks + 1.0)
    )
    return PENALTY * (numbers * math.log(samples) + 2 * log_ways) * samples / max(spare, 1)


def gone_far_enough(picks: int, best_picks: int, fitted: int, samples: int) -> bool:
    """Say whether a start with no sparsity to reach should stop picking."""
    out_of_patience = picks >= PATIENCE + PATIENCE_SHARE * best_picks
    fits_half_of_anything = picks > 0 and fitted >= samples // 2
    return out_of_patience or fits_half_of_anything


def hopeless(cost: Costs, best: Costs, extra_picks: int) -> bool:
    """Say whether a start on random atoms has picked far enough past its `best` cost."""
    comparable = cost[0] == best[0] == PLAIN_RANK
    return comparable and extra_picks >= FEW_PICKS and cost[1] > best[1] + HOPELESS


def has_room(sparsity: int, choices: int, samples: int) -> bool:
    """Say whether there is a `sparsity`, and samples to spare for finding so many random atoms."""
    return sparsity > 0 and ROOM * sparsity * math.log(max(choices, 1)) < samples


def confirmed(cost: Costs, earlier: Costs, scale_in_floors: float, roomy: bool) -> bool:
    """Say whether a robust start on random atoms found the signal, with no need of another.

    Unless the problem is `roomy`, the best of the `earlier` starts must agree.
    """
    found = cost[0] == PLAIN_RANK and scale_in_floors * constants.SCALE_FLOOR < SMALL_SCALE
    return found and (roomy or (earlier[0] == cost[0] and abs(cost[1] - earlier[1]) < AGREEING))


def cannot_improve(cost: Costs, picks: int, may_fit_all: bool) -> bool:
    """Say whether no longer code can beat the best `cost`.

    `may_fit_all` is for least squares with picks left, which can yet explain the outliers.
    """
    rank, atoms_and_outliers, outliers = cost
    if rank == MET_RANK and picks >= atoms_and_outliers:
        return not (may_fit_all and outliers > 0)
    return rank == EXACT_RANK


def ends_search(rank: float, exact_on_inliers: bool, robust_start: bool, sure: bool) -> bool:
    """Say whether the best code so far makes the remaining starts needless."""
    sure = sure or (rank == MET_RANK and exact_on_inliers)
    return rank == EXACT_RANK or (sure and robust_start)


def stop_reason(rank: float, exact_on_inliers: bool, picks: int, sparsity: int) -> int:
    """Return the number of the stop reason, for a winning code that does not fit every sample."""
    if rank == MET_RANK:
        return constants.EXACT_ON_INLIERS if exact_on_inliers else constants.MET_ON_INLIERS
    if rank == PLAIN_RANK and picks >= sparsity:
        return constants.SPARSITY if sparsity else constants.CRITERION
    return constants.NO_USEFUL_ATOM


def swap_size(spare_samples: int, block_size: int) -> int:
    """Return how many blocks a swap round adds."""
    return min(max(spare_samples // (SWAP_ROOM * block_size), 1), SWAP_ATOMS)


def may_be_dropouts(nonzero: int, samples: int, sparsity: int) -> bool:
    """Say whether exact zeros are so many as to need leaving out, and leave enough to fit."""
    enough_left = nonzero >= max(DROPOUT_REST, DROPOUT_REST_PER_ATOM * sparsity)
    return enough_left and nonzero <= (1 - DROPOUT_SHARE) * samples
