"""A strategy: plan as if the wind will fall short, and offer the rest only at a high price."""

import numpy as np

from microbid.plugins import Gate, Offers, Step


class Cautious:
    def __init__(self, trust: float = 0.8, premium: float = 1.5) -> None:
        self.trust, self.premium = trust, premium

    def bid(self, gate: Gate) -> Offers:
        careful = gate.plan({"wind": self.trust * gate.forecast("wind")})
        # Upward products need room on the tie too.
        room_mw = gate.tie_mw - careful["energy"] - sum(careful[product] for product in gate.products)
        extra_mw = np.maximum(np.minimum(gate.plan()["energy"] - careful["energy"], room_mw), 0)
        high_price = self.premium * gate.forecast("da_energy")
        return {**careful, "energy": [Step(careful["energy"]), Step(extra_mw, high_price)]}
