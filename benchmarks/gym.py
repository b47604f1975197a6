"""The vector environment beside Microgrids.py and pymgrid, and a device of the user's own."""

import statistics
from functools import partial

import gymnasium
import numpy as np

import mgsim
from benchmarks.control import peers_days_per_second
from benchmarks.measure import seconds
from mgsim.simulation import Simulation, plan_for

SIZE, DAYS, ROUNDS = 4096, 10, 3


def days_per_second() -> float:
    """With random actions, which are drawn beforehand. Resets are counted."""
    envs = gymnasium.make_vec("mgsim.gym:Microgrid-v0", SIZE, scenario="thesis-robust")
    actions = [envs.action_space.sample() for _ in range(25)]
    envs.reset(seed=1)

    def play(days: int) -> None:
        for action in actions * days:
            envs.step(action)

    play(1)  # Compiles.
    return SIZE * DAYS / seconds(partial(play, DAYS))


def pymgrids_days_per_second() -> float | None:
    """With the same load, renewables and battery, and the two units merged."""
    try:
        from pymgrid import Microgrid, modules
    except ImportError:
        return None
    thesis = mgsim.load_scenario("thesis-robust")
    load_kw, *free_kw = (np.tile(source.forecast_kw, DAYS + 1) for source in thesis.sources)
    microgrid = Microgrid(
        [
            modules.LoadModule(load_kw),
            modules.RenewableModule(sum(free_kw)),
            modules.GensetModule(25, 220, genset_cost=0.25),
            modules.BatteryModule(70, 280, 120, 120, efficiency=0.9, init_soc=0.5),
        ]
    )
    actions = [microgrid.sample_action() for _ in range(24 * DAYS)]
    return DAYS / seconds(lambda: [microgrid.run(action) for action in actions])


class Heater:
    state = 0.0

    def offer(self, now):
        return -10 * now.random(), 0.0

    def follow(self, now, power_kw):
        self.state = 0.9 * self.state - power_kw


class Heaters(Heater):
    batched = True


def devices() -> None:
    thesis, times = mgsim.load_scenario("thesis-robust"), []
    for models in ([], [Heaters], [Heater]):
        scenario = thesis.replace(devices=[{"name": "heater", "model": m} for m in models])
        batch = partial(Simulation(scenario, plan_for(scenario), 1).run, np.arange(SIZE))
        times.append(min(seconds(batch) for _ in range(ROUNDS)))
    arrays, floats = np.divide(times[1:], times[0])
    print(f"a device takes {arrays:.1f}× the time with arrays, and {floats:.0f}× with floats")


def main() -> None:
    rounds = [(days_per_second(), peers_days_per_second()) for _ in range(ROUNDS)]
    rate, ratio = map(statistics.median, zip(*((a, a / b) for a, b in rounds), strict=True))
    print(f"{SIZE} environments: {rate:,.0f} days per CPU-second, {ratio:.1f}× Microgrids.py")
    peer = pymgrids_days_per_second()
    print(f"{rate / peer:,.0f}× pymgrid's {peer:.0f}" if peer else "pymgrid is not installed")
    devices()
