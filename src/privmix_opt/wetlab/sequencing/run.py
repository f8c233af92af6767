"""A real run: its errors, its uneven depth, and the molecules that its reads are drawn from.

Neither of the last two needs a sequencer of its own. Each is the plain one, at other depths.

**Uneven depth.** The sites' depths follow a gamma law, and each figure is averaged over it by the
trapezoid rule in log depth. The owner errs at the shallowest sites, so her average goes on down
until the sites that are left could add only 0.1% to it. The rule's points do not move with the
mean depth, so a search for the least depth uses the same few again and again.

**Few molecules.** N reads drawn from M molecules vary as much as N·M/(N + M − 1) independent reads
do, and the owner is scored at that depth. This thins the read errors too, which real molecules do
not, so it overstates her errors where those matter most: at a rare allele with very few molecules.
The lab is still credited with N reads. Without read errors that is a bound, because reads from few
molecules can be simulated from N independent ones.
"""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass

import numpy as np

from privmix_opt.errors import InputError
from privmix_opt.model.inputs import Exact, Floats, as_count, as_share, brief

MAX_DEPTH = 10**7
MAX_MOLECULES = 10**12
MAX_PIPETTE_ERROR, MAX_DEPTH_VARIATION = 0.5, 2.0
_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Run:
    """How the tube is poured and read. By default nothing errs, and every site is read alike.

    Attributes
    ----------
    error_rate
        The chance that a read shows the wrong allele.
    pipette_error, depth_variation
        The coefficients of variation of each person's amount, and of the sites' depths.
    molecules
        The distinct molecules that are read at a site, or None for no limit.
    """

    error_rate: float = 0.0
    pipette_error: float = 0.0
    depth_variation: float = 0.0
    molecules: int | None = None

    @property
    def is_averaged(self) -> bool:
        """Whether the figures are means over tubes or over depths, and so good to about 1%."""
        return bool(self.pipette_error or self.depth_variation)

    @property
    def is_exact(self) -> bool:
        """Whether the figures have all their digits."""
        return not (self.is_averaged or self.molecules)

    @property
    def coverage(self) -> dict[str, float]:
        """``depth_variation`` and ``molecules``, each only if it is set."""
        return {key: x for key in ("depth_variation", "molecules") if (x := getattr(self, key))}

    @property
    def flags(self) -> dict[str, float]:
        """The settings that differ from a perfect run's, as the command line names them."""
        return {"--" + key.replace("_", "-"): x for key, x in asdict(self).items() if x}

    def effective_depth(self, depth: int) -> int:
        """The number of independent reads that are worth as much as these.

        >>> Run(molecules=73).effective_depth(1050), Run().effective_depth(1050)
        (68, 1050)
        """
        if self.molecules is None or not depth:
            return depth
        return round(depth * self.molecules / (depth + self.molecules - 1))

    def mean_leakage(self, leakage: Callable[[int], Floats], depth: int) -> Floats:
        """The mean over the sites of a leakage, given as a function of one site's depth."""
        # It is costly, but smooth, so a few depths are enough.
        depths = self._depths(depth, spacing=1.2, least_share=_TOLERANCE)
        return np.asarray(sum(share * leakage(reads) for reads, share in depths))

    def mean_error(self, error: Callable[[int], Floats], depth: int, spacing: float) -> Floats:
        """The same for one of the owner's errors, as a function of her independent reads."""
        depths, total = self._depths(depth, spacing, least_share=0), np.zeros(())
        while depths and sum(share for _, share in depths) > _TOLERANCE * total.max(initial=0):
            reads, share = depths.pop(0)
            total = total + share * error(self.effective_depth(reads))
        return total

    def _depths(self, mean: int, spacing: float, least_share: float) -> list[tuple[int, float]]:
        """Depths that stand for all the sites', deepest first, and the share of sites at each.

        Their logarithms are about ``spacing`` standard deviations apart.
        """
        variation = self.depth_variation
        if variation * mean < 0.01:  # every site's depth rounds to the mean
            return [(mean, 1.0)]
        shape, step = variation**-2, spacing * min(variation, 0.5)
        # u is log(depth / mean). Beyond these ends its density is negligible, or underflows.
        highest, lowest = math.log1p(4 * variation + 4 / shape), -(40 * variation + 700 / shape)
        first, last = (round((math.log(mean) + end) / step) for end in (lowest, highest))
        u = step * np.arange(first, last + 1) - math.log(mean)
        reads = np.minimum(np.rint(mean * np.exp(u)), MAX_DEPTH).astype(np.int64)
        depths, place = np.unique(reads, return_inverse=True)
        shares = np.bincount(place, np.exp(shape * (u - np.expm1(u))))
        kept = shares > least_share * shares.sum()
        depths, shares = depths[kept], shares[kept] / shares[kept].sum()
        return list(zip(depths.tolist(), shares.tolist(), strict=True))[::-1]


def _as_variation(value: Exact, name: str, most: float) -> float:
    """Read a coefficient of variation, of at most ``most``."""
    variation = as_share(value, name)
    if not 0 <= variation <= most:
        raise InputError(f"{name} must be from 0 to {most:.0%}, as 0.2 or 20%, not {brief(value)}")
    return float(variation)


def _as_error_rate(error_rate: Exact) -> float:
    """Read the chance that one read shows the wrong allele."""
    rate = as_share(error_rate, "error_rate")
    if not 0 <= 2 * rate < 1:
        raise InputError(f"error_rate must be at least 0 and below 0.5, not {brief(error_rate)}")
    return float(rate)


def read_run(
    error_rate: Exact = 0,
    pipette_error: Exact = 0,
    depth_variation: Exact = 0,
    molecules: int | None = None,
) -> Run:
    """Read how the tube is poured and sequenced."""
    if molecules is not None:
        molecules = as_count(molecules, "molecules", least=1, most=MAX_MOLECULES)
    return Run(
        _as_error_rate(error_rate),
        _as_variation(pipette_error, "pipette_error", MAX_PIPETTE_ERROR),
        _as_variation(depth_variation, "depth_variation", MAX_DEPTH_VARIATION),
        molecules,
    )


def require_one_depth(depth: object, target: object, run: Run) -> None:
    """Refuse settings of which one would have to be ignored."""
    if depth is not None and target is not None:
        raise InputError("give either --depth or --target-error, which sets the depth")
    if depth is None and target is None and run.flags:
        raise InputError(f"{next(iter(run.flags))} needs a depth: give --depth or --target-error")
