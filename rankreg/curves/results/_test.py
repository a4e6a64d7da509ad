"""The outcome of a test on the areas under ROC curves."""

import math
from dataclasses import dataclass, field

from rankreg.curves.numerics._chance import ChanceTest
from rankreg.inference._student import critical, tails
from rankreg.utils._errors import check_positive
from rankreg.utils._version import Versioned


@dataclass(frozen=True, repr=False)
class RocTestResult(Versioned):
    """A test of one area against another, or against chance, as `roc_test` returns it.

    Attributes
    ----------
    method : str
        The name of the test.
    area : str
        What was compared, the AUC or a part of it.
    names : tuple of str
        The names of the two curves; the second may be chance.
    estimates : tuple of float
        Their areas.
    se : float
        The standard error of the difference, which `conf_int` uses.
    df : float
        Student's degrees of freedom; infinite where the law is normal.
    alternative : {"two-sided", "greater", "less"}
        The alternative, of the first area against the second.
    n_shared : float
        The number of subjects, or of clusters, in both curves.
    simulated : bool
        Whether either curve comes from simulated data.
    """

    method: str
    area: str
    names: tuple[str, str]
    estimates: tuple[float, float]
    se: float
    df: float
    alternative: str
    n_shared: float
    simulated: bool
    _cases: str = field(default="", kw_only=True)
    _chance: ChanceTest | None = field(default=None, kw_only=True)

    @property
    def paired(self) -> bool:
        """Whether the test allowed for subjects who are in both curves."""
        return self.n_shared > 0

    @property
    def difference(self) -> float:
        """The first area less the second."""
        return self.estimates[0] - self.estimates[1]

    @property
    def statistic(self) -> float:
        """The difference in standard errors: against chance, in those of the null hypothesis."""
        if self._chance is not None:
            return self._chance.statistic
        return self.difference / self.se if self.se else 0.0

    @property
    def pvalue(self) -> float:
        """The p-value under `alternative`."""
        if self._chance is not None:
            below, above = self._chance.tails
        else:
            below, above = tails(self.statistic, self.df) if self.se else (1.0, 1.0)
        both = min(2 * below, 2 * above, 1.0)
        return {"less": below, "greater": above, "two-sided": both}[self.alternative]

    def conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
        """The two-sided interval for `difference`.

        Parameters
        ----------
        alpha : float
            The interval has level 1 - alpha.

        Returns
        -------
        tuple of float
            The lower and the upper limit.

        Examples
        --------
        >>> import rankreg as rr
        >>> pancreas = rr.datasets.load_pancreas()
        >>> a, b = rr.roc("status ~ ca199", pancreas), rr.roc("status ~ ca125", pancreas)
        >>> [round(limit, 3) for limit in rr.roc_test(a, b).conf_int()]
        [0.044, 0.268]
        """
        reach = self.se * critical(check_positive("alpha", alpha, below=1), self.df)
        return max(self.difference - reach, -1.0), min(self.difference + reach, 1.0)

    def __repr__(self) -> str:
        low, high = self.conf_int()
        interval = f", 95% interval {low:.4f} to {high:.4f}" * (self.se > 0)
        statistic = "z" if math.isinf(self.df) or self._chance else f"t({self.df:.1f})"
        return (
            f"{self.method}{' (simulated data)' * self.simulated}\n"
            f"Cases: {self._cases}\n"
            f"{self.area}: {self.names[0]} {self.estimates[0]:.4f}, "
            f"{self.names[1]} {self.estimates[1]:.4f}\n"
            f"difference {self.difference:.4f}{interval}\n"
            f"{statistic} = {self.statistic:.4f}, p = {self.pvalue:.4g} ({self.alternative})"
        )
