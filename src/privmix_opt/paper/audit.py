"""Every checkable statement of the paper, with the computation that decides it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from privmix_opt.bounds.closed_forms import entropy_bound, geometric_bound
from privmix_opt.errors import SolveError
from privmix_opt.paper import claims, errata, printed


@dataclass(frozen=True)
class Statement:
    """What the paper says, in ASCII, and where. ``expected`` is the verdict if ``test`` holds."""

    source: str
    claim: str
    test: Callable[[], claims.Finding]
    expected: str = "confirmed"

    def judge(self) -> dict[str, str]:
        """Run the test now."""
        try:
            holds, evidence = self.test()
        except SolveError as error:
            holds, evidence = False, str(error)
        verdict = self.expected if holds else "failed"
        return {
            "claim": self.claim,
            "source": self.source,
            "verdict": verdict,
            "evidence": evidence,
        }


_remark = partial(Statement, expected="remark")
_erratum = partial(Statement, expected="erratum")

STATEMENTS = (
    Statement("Theorem 1", "Uniform is optimal below some p*, and binary at 0.5", claims.theorem_1),
    Statement(
        "Theorem 2",
        "No mixture leaks less than geometric noise",
        partial(claims.below_every_mixture, geometric_bound),
    ),
    Statement(
        "Theorem 2",
        "The closed form is I(X;X+G)",
        partial(claims.verified, "closed_form", "merged_outputs"),
    ),
    Statement(
        "Theorem 2",
        "V_n falls to the bound, and stays above the perturbed program's",
        partial(
            claims.verified,
            "perturbation",
            "epsilon_limit",
            "monotone_in_n",
            "above_perturbation",
            "limit_in_n",
        ),
    ),
    Statement(
        "Lemma 3", "Integer noise loses nothing", partial(claims.verified, "integer_support")
    ),
    Statement(
        "Lemma 4",
        "The multipliers are v1, v2 and v3",
        partial(claims.verified, "v1", "v2", "v3", "beta_part"),
    ),
    Statement("Lemma 4", "The KKT conditions hold for every p and beta", claims.kkt_lemma),
    Statement(
        "Lemma 4",
        "Geometric noise solves the KKT conditions",
        partial(
            claims.verified,
            "objective",
            "gradient",
            "geometric_optimiser",
            "optimal_value",
            "feasibility",
            "stationarity",
            "kkt_lemma",
            "strong_duality",
            "cvxpy_constraints",
            "cvxpy_objective",
        ),
    ),
    Statement(
        "Lemma 5", "The entropy bound holds", partial(claims.below_every_mixture, entropy_bound)
    ),
    Statement(
        "Lemma 6",
        "The binary scheme's closed form",
        partial(claims.closed_form_of, "binary", printed.binary_scheme),
    ),
    Statement("Lemma 7", "Binary is optimal at p = 0.5", claims.lemma_7),
    Statement(
        "Lemma 8",
        "The uniform scheme's closed form",
        partial(claims.closed_form_of, "uniform", printed.uniform_scheme),
    ),
    Statement("Lemma 9", "Uniform is optimal near p = 0", claims.lemma_9),
    Statement(
        "Lemma 10",
        "The recursion over doubling donors",
        partial(claims.doubling, printed.recursion),
    ),
    Statement(
        "Algorithm 1",
        "It computes the leakage (with its padding corrected)",
        partial(claims.doubling, printed.algorithm),
    ),
    *(
        Statement(
            "Figure 2",
            f"At K = 5, p = {p} the best is {claims.as_text(alpha)}, at {value}",
            partial(claims.best_of_five, p, alpha, value),
        )
        for p, alpha, value in [
            (0.01, [1, 1, 1, 1, 1, 1], 0.0423605362433),
            (0.25, [1, 1, 1, 2, 3, 4], 0.0942663435378),
            (0.5, [1, 1, 2, 4, 8, 16], 0.03125),
        ]
    ),
    Statement(
        "Figure 4",
        "The greedy vector at K = 15, p = 0.25",
        partial(claims.greedy_vector, [1, 1, 1, 1, 2, 2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 19]),
    ),
    Statement(
        "Figures 3, 5",
        "At K = 15 Theorem 2 is below greedy and BLU, and BLU below each scheme",
        claims.curves_in_order,
    ),
    Statement(
        "Figure 7",
        "At K = 8, kappa = 0.05 Theorem 2 is still a lower bound",
        claims.constrained_curve,
    ),
    Statement(
        "Section II",
        "A further donor who weighs as much as all the rest always helps",
        claims.further_donor,
    ),
    Statement(
        "Section III", "Greedy need not try a weight above the sum so far", claims.greedy_range
    ),
    Statement(
        "Section VII",
        "Under the utility constraint donors may be better unused",
        claims.unused_donors,
    ),
    Statement(
        "Appendix A", "A vanishing owner's weight does not end the leakage", claims.small_owner
    ),
    _remark("Abstract", "The two bounds are very close", errata.closeness),
    _remark("Theorem 1", "Some p* > 0 exists for each K", errata.falling_threshold),
    _remark("Lemma 9", "One p* serves against all weights", errata.one_threshold),
    _remark("Section VII", "Capping the support changes the bound little", errata.capped_support),
    _erratum(
        "Algorithm 1",
        "Zeros are appended to D_low and prepended to D_high",
        partial(errata.algorithm_slip, swap_padding=True),
    ),
    _erratum(
        "Section VI",
        "The low sum scales by p, and the high sum by 1-p",
        partial(errata.algorithm_slip, swap_scales=True),
    ),
    _erratum(
        "Section VII", "The utility constraint caps the noise at 1 + 1/kappa", errata.utility_cap
    ),
    _erratum(
        "Section VII",
        "At K = 8, kappa = 0.05, p = 0.25 the best is [1,1,1,2,2,3,4,5,0]",
        errata.constrained_optimum,
    ),
    _erratum("Appendix A", "The leakage is at least (1-p)^K log(1/(1-p))", errata.zero_output),
    _erratum(
        "Proof of Lemma 9",
        "For t > 1, the noise t-1 has the factor 1-p, and the noise t the factor p",
        errata.swapped_factors,
    ),
)
