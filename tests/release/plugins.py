"""A plug-in of each protocol, as a user of a release wrote it. Recorded rows rest on these."""

import mgsim


class ShavePeaks:
    """A policy for one replication at a time, which leans on the plan."""

    def decide(self, now):
        if now.net_kw > 130 and now.in_service["bess"]:
            return {"bess": min(now.net_kw - 130, now.high_kw["bess"])}
        planned_kw = now.plan.power_kw["bess"][now.step]
        return {"bess": max(planned_kw, now.low_kw["bess"])}


class StartWhenLow:
    """A policy for a batch, which switches a generator and needs no plan."""

    needs_plan = False

    def dispatch(self, now):
        is_low = now.energy_kwh["bess"] < 200
        battery_kw = now.net_kw - 110 * now.on["MT"]
        return mgsim.Action(power_kw={"bess": battery_kw}, on={"MT": is_low})


class ByStoredEnergy:
    """A scheduler whose plan depends on the state at midnight."""

    def schedule(self, day):
        daytime_kw = 90 + (280 - day.batteries[0].initial_kwh) / 10
        return {"DE": 5, "MT": [20] * 3 + [daytime_kw] * 17 + [20] * 4}


class Pump:
    """A device that fills a tank, from which a random amount is drawn."""

    def __init__(self, rated_kw):
        self.rated_kw = rated_kw
        self.state = 20.0

    def offer(self, now):
        self.used_kwh = 8 * now.step_h * now.random()
        least_kw = self.rated_kw if self.state < 10 else 0.0
        most_kw = self.rated_kw if self.state < 40 else 0.0
        return -most_kw, -least_kw

    def follow(self, now, power_kw):
        self.state += -power_kw * now.step_h - self.used_kwh
