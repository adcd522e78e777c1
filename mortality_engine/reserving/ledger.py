"""From payments of unit size to money. Amounts, counts, loadings and reinsurance are applied here and nowhere else."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Literal

import numpy as np

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.contracts.payments import BENEFITS

Kind = tuple[str, str]  # of a series of payments: its account, and what its amounts are a multiple of
Share = Literal["gross", "ceded", "net"]


@dataclass(frozen=True, eq=False)
class Ledger:
    """Each array has an entry for each row of the policy file."""

    count: FloatArray
    size: FloatArray  # the benefit, or the maturity benefit if that is larger
    premium: FloatArray  # for a year
    claim_expense: FloatArray
    premium_expense: FloatArray
    ceded_share: FloatArray
    reinsurance_commission: FloatArray
    share: Share = "gross"  # whose money it shows: all of it, the reinsurer's, or what is left

    def select(self, rows: IntArray) -> "Ledger":
        return replace(self, **{f.name: getattr(self, f.name)[rows] for f in fields(self) if f.name != "share"})

    def entries(self, kind: Kind) -> dict[str, FloatArray]:
        """What a payment of 1 of this kind adds to each account."""
        account, per = kind
        amount = self.count if per == "policy" else self.count * {"benefit": self.size, "premium": self.premium}[per]
        gross, ceded = {account: amount}, {}
        if account in BENEFITS or account == "premiums":
            loading = self.premium_expense if account == "premiums" else self.claim_expense
            gross |= {"expenses": amount * loading} if loading.any() else {}
            if self.share != "gross":
                ceded = {account: amount * self.ceded_share}
                ceded |= {"commission": ceded[account] * self.reinsurance_commission} if account == "premiums" else {}
        if self.share == "ceded":
            return ceded
        return gross | {name: gross.get(name, 0.0) - entry for name, entry in ceded.items()}

    def outgo(self, kind: Kind) -> FloatArray:
        """What a payment of 1 of this kind adds to the reserve."""
        return net_outgo(self.entries(kind), np.zeros(self.count.size))

    def accounts(self, values: Mapping[Kind, FloatArray]) -> dict[str, FloatArray]:
        """Present values by account, from those of unit payments. An account with no payments is zero."""
        totals: dict[str, FloatArray] = defaultdict(lambda: np.zeros(self.count.size))
        for kind, value in sorted(values.items()):
            for account, entry in self.entries(kind).items():
                totals[account] = totals[account] + entry * value
        return totals


def net_outgo(accounts: Mapping[str, FloatArray], nothing: FloatArray) -> FloatArray:
    """Benefits, expenses and commission, less premiums. `nothing` is the result if there are no accounts."""
    return sum((-amount if account == "premiums" else amount for account, amount in accounts.items()), nothing)


def ceded_share(size: FloatArray, retention: FloatArray, quota_share: FloatArray) -> FloatArray:
    """The surplus over the retention, and a quota of the rest.

    >>> ceded_share(np.array([100.0, 400.0]), np.array([200.0, 200.0]), np.array([0.25, 0.25])).tolist()
    [0.25, 0.625]
    """
    kept = np.divide(retention, size, out=np.ones(size.size), where=size > retention)
    return np.asarray(1 - (1 - quota_share) * kept)
