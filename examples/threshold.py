"""A real-time controller: a battery charges when the last real-time price was low, and discharges when it was high."""

from microbid.plugins import Now


class Threshold:
    def __init__(self, battery: str, below: float, above: float) -> None:
        self.battery, self.below, self.above = battery, below, above

    def control(self, now: Now) -> dict[str, float]:
        price, battery = now.past_real_time_price[-1], now.devices[self.battery]
        if price < self.below:
            return {self.battery: -battery.charge_mw}
        if price > self.above:
            return {self.battery: battery.discharge_mw}
        return {self.battery: 0.0}  # the built-in controller runs the devices that are left out

    def save_state(self) -> None:
        """It remembers nothing. Saying so lets a run resume where it stopped."""

    def restore_state(self, state: None) -> None:
        pass
