"""A plug-in strategy: self-schedule as if the wind will fall short, and offer the rest only at a high price."""

import numpy as np

from microbid.plugins import Gate, Offers, Step


class Cautious:
    """Counts on the fraction `trust` of the wind forecast, and offers the rest at `premium` × the forecast price."""

    def __init__(self, trust: float = 0.8, premium: float = 1.5) -> None:
        self.trust, self.premium = trust, premium

    def bid(self, gate: Gate) -> Offers:
        careful = gate.plan({"wind": self.trust * gate.forecast("wind")})
        # Awards of upward capacity products need headroom on the tie line too.
        headroom_mw = gate.tie_mw - careful["energy"] - sum(careful[product] for product in gate.products)
        extra_mw = np.maximum(np.minimum(gate.plan()["energy"] - careful["energy"], headroom_mw), 0)
        high_price = self.premium * gate.forecast("da_energy")
        return {**careful, "energy": [Step(careful["energy"]), Step(extra_mw, high_price)]}
